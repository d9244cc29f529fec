# make            the programs, in build/
# make small      only the shaper and ppvctl, without any optional feature, in build/small/
# make unit       the C tests, under the address and undefined-behaviour sanitizers
# scripts/test runs these and every other test.

BUILD ?= build
CFLAGS ?= -O2 -g -flto=auto
PKG_CONFIG ?= pkg-config

include features.mk

PACKAGES := libnetfilter_queue libmnl yaml-0.1 jansson libcap-ng $(call of_features,PACKAGE,$(KEPT))
WARNINGS := -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla \
	-Wno-missing-field-initializers
MACHINE := $(shell $(CC) -dumpmachine)
# Without a vector unit, gcc 12 packs 16-bit numbers into a word and multiplies that as one number,
# which ruins the buckets of marker/metering/window.c.
VECTORIZE := $(if $(filter x86_64-% aarch64-%,$(MACHINE)),-ftree-vectorize,-fno-tree-vectorize)
# Without contraction, a replay gives the same bytes on processors with and without fused adds.
# Nothing reads floating-point exceptions, and minding them keeps loops from being vectorised.
# The same objects go into libppv.
PPV_CFLAGS := -std=c11 -D_GNU_SOURCE -I. -pthread -ffp-contract=off $(VECTORIZE) \
	-fno-trapping-math $(WARNINGS) -fPIC -fvisibility=hidden \
	$(shell $(PKG_CONFIG) --silence-errors --cflags $(PACKAGES))
# musl takes the size of a thread's stack from the program, and otherwise gives only 128 kB.
PPV_LIBS := -Wl,--as-needed,-z,stack-size=1048576 \
	$(shell $(PKG_CONFIG) --silence-errors --libs $(PACKAGES)) $(call of_features,LIBS,$(KEPT)) -lm
# Without the attribute `flatten`, which copies all that a packet needs into a few functions.
SMALL_CFLAGS ?= -Os -flto=auto -fno-asynchronous-unwind-tables -ffunction-sections -fdata-sections \
	-Dflatten=
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer

MAINS := marker/main.c resnode/main.c shaper/main.c ctl/main.c
FOLDERS := common policy marker resnode shaper ctl lib
ALL_SOURCES := $(filter-out $(MAINS),$(wildcard $(FOLDERS:=/*.c) $(FOLDERS:=/*/*.c)))
STAND_INS := $(call stand_ins,$(FEATURES) netlink)
SOURCES := $(filter-out $(STAND_INS) $(call of_features,SOURCES,$(LEFT_OUT)),$(ALL_SOURCES)) \
	$(call stand_ins,$(LEFT_OUT))
PROGRAMS := $(BUILD)/ppv-marker $(BUILD)/ppv-resnode $(BUILD)/ppv-shaper $(BUILD)/ppvctl
INTERNALS := $(BUILD)/internals.a
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/unit/test_*.c))
UNIT_HELPERS := $(filter-out tests/unit/test_%,$(wildcard tests/unit/*.c))

LINK = $(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $^ $(PPV_LIBS)

.PHONY: all small libraries unit run-unit sanitized thread-sanitized print-cflags clean
.SECONDARY:

# The stand-ins are compiled even where unused, for the warnings and for scripts/lint.
all: $(PROGRAMS) $(STAND_INS:%.c=$(BUILD)/%.o)

small:
	+$(MAKE) --no-print-directory BUILD=$(BUILD)/small WITHOUT="$(or $(WITHOUT),all)" \
		CFLAGS="$(SMALL_CFLAGS)" LDFLAGS="$(LDFLAGS) -s -Wl,--gc-sections" \
		$(BUILD)/small/ppv-shaper $(BUILD)/small/ppvctl

$(BUILD)/ppv-marker: $(BUILD)/marker/main.o $(INTERNALS)
	$(LINK)
$(BUILD)/ppv-resnode: $(BUILD)/resnode/main.o $(INTERNALS)
	$(LINK)
$(BUILD)/ppv-shaper: $(BUILD)/shaper/main.o $(INTERNALS)
	$(LINK)
$(BUILD)/ppvctl: $(BUILD)/ctl/main.o $(INTERNALS)
	$(LINK)

# No object depends on the features. The archive does, so it is made anew when they change.
ifneq ($(file <$(INTERNALS).without),$(LEFT_OUT))
.PHONY: $(INTERNALS)
endif
$(INTERNALS): $(SOURCES:%.c=$(BUILD)/%.o)
	$(RM) $@
	$(AR) qcs $@ $^
	@echo $(LEFT_OUT) >$@.without

$(BUILD)/%.o: %.c | libraries
	@mkdir -p $(@D)
	$(CC) $(PPV_CFLAGS) $(CPPFLAGS) $(CFLAGS) $(if $(WERROR),-Werror) -MMD -MP -c -o $@ $<

libraries:
	@$(PKG_CONFIG) --print-errors --short-errors --exists $(PACKAGES) || \
		{ echo "Libraries are missing. On Debian: sudo scripts/setup build" >&2; exit 1; }

$(BUILD)/tests/unit/test_%: $(BUILD)/tests/unit/test_%.o $(UNIT_HELPERS:%.c=$(BUILD)/%.o) $(INTERNALS)
	$(LINK) -lcmocka

SANITIZED_MAKE = $(MAKE) --no-print-directory BUILD=$(BUILD)/sanitized CFLAGS="-O0 -g $(SANITIZERS)"

sanitized:
	+$(SANITIZED_MAKE) all

unit:
	+$(SANITIZED_MAKE) --keep-going --output-sync run-unit

thread-sanitized:
	+$(MAKE) --no-print-directory BUILD=$(BUILD)/threads CFLAGS="-O1 -g -fsanitize=thread" \
		$(PROGRAMS:$(BUILD)/%=$(BUILD)/threads/%) $(BUILD)/threads/tests/unit/test_log_writer

run-unit: $(UNIT_TESTS:=.run)

$(BUILD)/%.run: $(BUILD)/%
	@$(EMULATOR) $<

print-cflags:
	@echo $(PPV_CFLAGS)

clean:
	$(RM) -r $(BUILD)

-include $(wildcard $(BUILD)/*/*.d $(BUILD)/*/*/*.d)
include $(wildcard packaging/install.mk lib/lib.mk tests/fuzz/fuzz.mk tests/bench/bench.mk \
	testbed/traffic/traffic.mk testbed/simulator/simulator.mk)
