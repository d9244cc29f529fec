# make fuzz [FUZZ_SECONDS=10] [FUZZ_TARGETS="policy subscribers"]
#
# Builds tests/fuzz/fuzz_NAME.c with libFuzzer and the sanitizers, and runs each for that long from
# the seeds in tests/fuzz/corpus/NAME. New inputs, logs and crashes go to $(BUILD)/fuzz.

FUZZ_CC ?= clang
FUZZ_SECONDS ?= 10
FUZZ_OPTIMISE ?= -O1
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))

.PHONY: fuzz run-fuzz

fuzz:
	+$(MAKE) --no-print-directory BUILD=$(BUILD)/fuzz CC=$(FUZZ_CC) \
		CFLAGS="$(FUZZ_OPTIMISE) -g $(SANITIZERS) -fsanitize=fuzzer-no-link" run-fuzz

run-fuzz: $(FUZZ_TARGETS:%=run-fuzz-%)

run-fuzz-%: $(BUILD)/tests/fuzz/fuzz_%
	@mkdir -p $(BUILD)/corpus/$*
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -artifact_prefix=$(BUILD)/$*- \
		$(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) \
		$(BUILD)/corpus/$* $(wildcard tests/fuzz/corpus/$*) >$(BUILD)/$*.log 2>&1 || \
		{ tail -n 60 $(BUILD)/$*.log; exit 1; }
	@echo "fuzz_$*: $$(tail -n 1 $(BUILD)/$*.log)"

$(BUILD)/tests/fuzz/fuzz_%: $(BUILD)/tests/fuzz/fuzz_%.o $(INTERNALS)
	$(LINK) -fsanitize=fuzzer
