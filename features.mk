# The optional features, which docs/router/small-build.md describes. WITHOUT names those to leave out.
# Each has a library and sources, and stand-ins for these that are called without_FEATURE.c.

FEATURES := replay feedback_keys metrics_server gzip subscriber_tables

replay_PACKAGE := libpcap
replay_SOURCES := common/replay/% ctl/policy_tools/decode.c
feedback_keys_PACKAGE := libsodium
feedback_keys_SOURCES := common/feedback/key.c
metrics_server_PACKAGE := libmicrohttpd
metrics_server_SOURCES := ctl/watch/metrics_server.c
gzip_PACKAGE := zlib
gzip_SOURCES := common/text/gzip.c
# libcsv does not tell pkg-config of itself.
subscriber_tables_LIBS := -lcsv
subscriber_tables_SOURCES := policy/csv/%

LEFT_OUT := $(sort $(patsubst all,$(FEATURES),$(WITHOUT)))
KEPT := $(filter-out $(LEFT_OUT),$(FEATURES))
ifneq ($(filter-out $(FEATURES),$(LEFT_OUT)),)
$(error WITHOUT has '$(filter-out $(FEATURES),$(LEFT_OUT))'; choose from: all $(FEATURES))
endif

# $(call of_features,SOURCES,replay gzip) is the sources of those two.
of_features = $(foreach feature,$(2),$($(feature)_$(1)))
stand_ins = $(filter $(foreach feature,$(1),%/without_$(feature).c),$(ALL_SOURCES))
