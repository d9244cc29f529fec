# make install, make uninstall: under PREFIX, staged in DESTDIR if that is given.
# make install-programs leaves out the testbed.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
DATADIR ?= $(PREFIX)/share
MANDIR ?= $(DATADIR)/man
DOCDIR ?= $(DATADIR)/doc/ppv
COMPLETIONDIR ?= $(DATADIR)/bash-completion/completions
UNITDIR ?= $(PREFIX)/lib/systemd/system
SYSUSERSDIR ?= $(PREFIX)/lib/sysusers.d
# Wireshark loads its plugins from here only if it has the same PREFIX.
WIRESHARKDIR ?= $(PREFIX)/lib/wireshark/plugins
INSTALL ?= install

PROGRAM_NAMES := $(notdir $(PROGRAMS))
UNITS := $(notdir $(wildcard packaging/systemd/*.service))
EXAMPLES := $(wildcard examples/*.* packaging/config/*)
MAN_PAGES := $(patsubst packaging/%.in,$(BUILD)/%,$(wildcard packaging/man/*.8.in))
TESTBED_FOLDERS = $(shell find testbed/ppv_testbed testbed/scenarios -type d \
	! -name __pycache__ ! -path '*/.*')
VERSION := $(shell sed -n 's/.*define PPV_VERSION "\(.*\)"/\1/p' common/base/base.h)

# Its page is not made from --help, so that building needs no Python.
TESTBED_PAGE := $(BUILD)/man/ppv-testbed.1

.PHONY: man install install-programs install-testbed uninstall

man: $(MAN_PAGES) $(TESTBED_PAGE)

$(BUILD)/man/%.8: packaging/man/%.8.in packaging/man/render.awk $(BUILD)/%
	@mkdir -p $(@D)
	awk -v program="$(BUILD)/$*" -v version=$(VERSION) -f packaging/man/render.awk $< > $@.new
	mv $@.new $@

$(TESTBED_PAGE): packaging/man/ppv-testbed.1.in packaging/man/render.awk
	@mkdir -p $(@D)
	awk -v version=$(VERSION) -f packaging/man/render.awk $< > $@

install: install-programs install-testbed

install-programs: $(PROGRAMS) $(MAN_PAGES)
	$(INSTALL) -D -m 755 -t "$(DESTDIR)$(BINDIR)" $(PROGRAMS)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(MANDIR)/man8" $(MAN_PAGES)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(DATADIR)/ppv/examples" $(EXAMPLES)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(DATADIR)/ppv/grafana" packaging/grafana/ppv.json
	for page in $(patsubst docs/%,%,$(wildcard docs/*.* docs/*/*.*)); do \
		$(INSTALL) -D -m 644 docs/$$page "$(DESTDIR)$(DOCDIR)/$$page" || exit; \
	done
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(WIRESHARKDIR)" packaging/wireshark/ppv.lua
	$(INSTALL) -D -m 644 packaging/sysusers.conf "$(DESTDIR)$(SYSUSERSDIR)/ppv.conf"
	$(INSTALL) -D -m 644 packaging/completion.bash "$(DESTDIR)$(COMPLETIONDIR)/ppvctl"
	ln -sf ppvctl "$(DESTDIR)$(COMPLETIONDIR)/ppv-marker"
	ln -sf ppvctl "$(DESTDIR)$(COMPLETIONDIR)/ppv-resnode"
	ln -sf ppvctl "$(DESTDIR)$(COMPLETIONDIR)/ppv-shaper"
	for unit in $(UNITS); do \
		sed -e '/^@SANDBOX@$$/{r packaging/systemd/sandbox.conf' -e 'd;}' \
			-e 's|@BINDIR@|$(BINDIR)|g' packaging/systemd/$$unit | \
		$(INSTALL) -D -m 644 /dev/stdin "$(DESTDIR)$(UNITDIR)/$$unit" || exit; \
	done

install-testbed: $(TESTBED_PAGE)
	for folder in $(TESTBED_FOLDERS); do \
		find $$folder -maxdepth 1 -type f ! -name '.*' \
			-exec $(INSTALL) -D -m 644 -t "$(DESTDIR)$(DATADIR)/ppv/$$folder" {} + || exit; \
	done
	$(INSTALL) -m 755 -t "$(DESTDIR)$(DATADIR)/ppv/testbed" testbed/ppv-testbed
	$(INSTALL) -d "$(DESTDIR)$(BINDIR)"
	ln -sfr "$(DESTDIR)$(DATADIR)/ppv/testbed/ppv-testbed" "$(DESTDIR)$(BINDIR)/ppv-testbed"
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(MANDIR)/man1" $(TESTBED_PAGE)

# /etc/ppv and the user ppv are the operator's, and stay.
uninstall:
	$(RM) $(foreach name,$(PROGRAM_NAMES) ppv-testbed,"$(DESTDIR)$(BINDIR)/$(name)")
	$(RM) $(foreach name,$(PROGRAM_NAMES),"$(DESTDIR)$(MANDIR)/man8/$(name).8")
	$(RM) $(foreach name,$(PROGRAM_NAMES),"$(DESTDIR)$(COMPLETIONDIR)/$(name)")
	$(RM) $(foreach unit,$(UNITS),"$(DESTDIR)$(UNITDIR)/$(unit)")
	$(RM) "$(DESTDIR)$(MANDIR)/man1/ppv-testbed.1" "$(DESTDIR)$(SYSUSERSDIR)/ppv.conf"
	$(RM) "$(DESTDIR)$(WIRESHARKDIR)/ppv.lua"
	$(RM) -r "$(DESTDIR)$(DATADIR)/ppv" "$(DESTDIR)$(DOCDIR)"

# ppvctl has these within it, for the units that it writes.
$(BUILD)/ctl/shape/units.o: $(wildcard packaging/systemd/*)
