# libppv, shared and static. Both come from one object, in which only the ppv_ names are global.

NM ?= nm
OBJCOPY ?= $(shell $(CC) -print-prog-name=objcopy)
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include

SONAME := libppv.so.0
LIBPPV_LIBS := $(strip -lyaml -ljansson $(if $(filter feedback_keys,$(KEPT)),-lsodium) \
	$(call of_features,LIBS,$(KEPT)) $(if $(filter gzip,$(KEPT)),-lz) -lm)
# Without this, gcc would leave a partial link's code for a later link to make.
FINISH_LTO := $(shell $(CC) -flinker-output=nolto-rel -E - </dev/null >/dev/null 2>&1 && \
	echo -flinker-output=nolto-rel)

.PHONY: library install-library uninstall-library

all: library
library: $(BUILD)/libppv.a $(BUILD)/$(SONAME)

# The library is never live, and with libmnl it could not be linked statically on Debian.
$(BUILD)/libppv.o: $(patsubst %.c,$(BUILD)/%.o,lib/ppv.c $(call stand_ins,netlink)) $(INTERNALS)
	$(CC) $(filter-out -fsanitize=%,$(CFLAGS)) -fPIC $(FINISH_LTO) -r -nostdlib -o $@.all $^
ifeq ($(filter mips%,$(MACHINE)),)
	$(OBJCOPY) --wildcard --keep-global-symbol='ppv_*' $@.all $@
else # There, code that was made for a global name cannot reach a local one. So they get the prefix.
	$(NM) --extern-only --defined-only $@.all | awk '$$3 !~ /^ppv_/ { print $$3, "ppv__" $$3 }' >$@.names
	$(OBJCOPY) --redefine-syms=$@.names $@.all $@
endif
	$(RM) $@.all

$(BUILD)/libppv.a: $(BUILD)/libppv.o
	$(RM) $@
	$(AR) rcs $@ $<

$(BUILD)/$(SONAME): $(BUILD)/libppv.o
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -Wl,-soname,$(SONAME) -o $@ $< $(LIBPPV_LIBS)

install: install-library
install-library: library
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(LIBDIR)" $(BUILD)/libppv.a
	$(INSTALL) -m 644 $(BUILD)/$(SONAME) "$(DESTDIR)$(LIBDIR)/libppv.so.$(VERSION)"
	ln -sf libppv.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libppv.so"
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(INCLUDEDIR)" lib/ppv.h
	sed -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' \
		-e 's|@VERSION@|$(VERSION)|' -e 's|@LIBS@|$(LIBPPV_LIBS)|' lib/ppv.pc.in | \
		$(INSTALL) -D -m 644 /dev/stdin "$(DESTDIR)$(LIBDIR)/pkgconfig/ppv.pc"
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(DATADIR)/ppv/library" $(wildcard examples/library/*)
	$(INSTALL) -D -m 644 -t "$(DESTDIR)$(DATADIR)/ppv/ns3" $(wildcard lib/ns3/*)

uninstall: uninstall-library
uninstall-library:
	$(RM) $(foreach end,a so so.0 so.$(VERSION),"$(DESTDIR)$(LIBDIR)/libppv.$(end)")
	$(RM) "$(DESTDIR)$(INCLUDEDIR)/ppv.h" "$(DESTDIR)$(LIBDIR)/pkgconfig/ppv.pc"
