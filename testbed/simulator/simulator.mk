# ppv-simulate. It is built only where ns-3 is installed; `make NS3_VERSION=` leaves it out.

# The glue mends ns-3's TCP from within, and that differs from one version to the next.
NS3_SUPPORTED := 3.37 3.43
ifeq ($(origin NS3_VERSION),undefined)
NS3_VERSION := $(filter $(NS3_SUPPORTED),\
	$(shell $(PKG_CONFIG) --silence-errors --modversion ns3-internet))
endif
# In Debian's files, --cflags has a stray semicolon, and --libs names files that may be missing.
NS3_INCLUDE := $(shell $(PKG_CONFIG) --silence-errors --variable=includedir ns3-internet)
NS3_LIBS = $(shell $(PKG_CONFIG) --libs-only-l $(1:%=ns3-%))

CXXFLAGS ?= $(filter-out -flto% -g,$(CFLAGS))
PPV_CXXFLAGS := -std=c++20 -I. -Ilib -idirafter $(NS3_INCLUDE) -Wall -Wextra \
	-Wno-missing-field-initializers \
	-DNS3_VERSION=\"$(NS3_VERSION)\" -DNS3_MINOR=$(NS3_VERSION:3.%=%)
LINK_NS3 = $(CXX) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(PPV_LIBS)

SIMULATOR := $(BUILD)/ppv-simulate
SIMULATOR_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard testbed/simulator/*.c))
GLUE_OBJECTS := $(patsubst %.cc,$(BUILD)/%.o,$(wildcard testbed/simulator/glue/*.cc))
# For `scripts/tune --quick`, with quick/ in place of ns-3. It is not installed.
QUICK_SIMULATOR := $(BUILD)/quick/ppv-simulate
QUICK_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard testbed/simulator/quick/*.c))

.PHONY: install-simulator uninstall-simulator print-cxxflags

$(BUILD)/%.o: %.cc
	@mkdir -p $(@D)
	$(CXX) $(PPV_CXXFLAGS) $(CPPFLAGS) $(CXXFLAGS) $(if $(WERROR),-Werror) -MMD -MP -c -o $@ $<

# The engines come from libppv.a, as they would for anyone. The rest uses common/.
$(SIMULATOR): $(SIMULATOR_OBJECTS) $(GLUE_OBJECTS) $(APPS) $(BUILD)/libppv.a $(INTERNALS)
	$(LINK_NS3) $(call NS3_LIBS,internet traffic-control)

$(QUICK_SIMULATOR): $(SIMULATOR_OBJECTS) $(QUICK_OBJECTS) $(APPS) $(BUILD)/libppv.a $(INTERNALS)
	@mkdir -p $(@D)
	$(LINK)

install-simulator: $(SIMULATOR)
	$(INSTALL) -D -m 755 -t "$(DESTDIR)$(BINDIR)" $<

uninstall: uninstall-simulator
uninstall-simulator:
	$(RM) "$(DESTDIR)$(BINDIR)/$(notdir $(SIMULATOR))"

print-cxxflags:
	@echo $(if $(NS3_VERSION),$(PPV_CXXFLAGS))

ifneq ($(NS3_VERSION),)
all: $(SIMULATOR) $(QUICK_SIMULATOR)
install-testbed: install-simulator
endif

-include $(wildcard $(BUILD)/testbed/simulator/*/*.d)
