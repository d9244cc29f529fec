# ppv-traffic, which sends the testbed's applications. It is installed with the testbed.

TRAFFIC_PROGRAM := $(BUILD)/ppv-traffic
APPS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard testbed/apps/*.c))

.PHONY: install-traffic uninstall-traffic

all: $(TRAFFIC_PROGRAM)

$(TRAFFIC_PROGRAM): $(patsubst %.c,$(BUILD)/%.o,$(wildcard testbed/traffic/*.c)) $(APPS) $(INTERNALS)
	$(LINK)

install-testbed: install-traffic
install-traffic: $(TRAFFIC_PROGRAM)
	$(INSTALL) -D -m 755 -t "$(DESTDIR)$(BINDIR)" $<

uninstall: uninstall-traffic
uninstall-traffic:
	$(RM) "$(DESTDIR)$(BINDIR)/$(notdir $(TRAFFIC_PROGRAM))"
