# ppv-traffic, which sends the testbed's applications. It is installed with the testbed.

TRAFFIC_PROGRAM := $(BUILD)/ppv-traffic

.PHONY: install-traffic uninstall-traffic

all: $(TRAFFIC_PROGRAM)

$(TRAFFIC_PROGRAM): $(patsubst %.c,$(BUILD)/%.o,$(wildcard testbed/traffic/*.c)) $(LIBRARY)
	$(LINK)

install-testbed: install-traffic
install-traffic: $(TRAFFIC_PROGRAM)
	$(INSTALL) -D -m 755 -t "$(DESTDIR)$(BINDIR)" $<

uninstall: uninstall-traffic
uninstall-traffic:
	$(RM) "$(DESTDIR)$(BINDIR)/$(notdir $(TRAFFIC_PROGRAM))"
