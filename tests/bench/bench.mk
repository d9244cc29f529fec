# sudo make bench [BENCH="--only series,engines --rounds 3"]; scripts/bench --help has the rest.

BENCH_PROGRAMS := $(addprefix $(BUILD)/bench/,engine limit links rules textbook traffic)

.PHONY: bench

all: $(BENCH_PROGRAMS) $(BUILD)/bench/timed-shaper

bench: all
	PPV_BUILD=$(BUILD) scripts/bench --json $(BUILD)/bench.json $(BENCH)

$(BUILD)/bench/traffic: $(BUILD)/tests/bench/load.o
$(BUILD)/bench/traffic: PPV_LIBS += -l:libatomic.a # for 64-bit counters on a 32-bit processor
$(BENCH_PROGRAMS): $(BUILD)/bench/%: $(BUILD)/tests/bench/%.o $(BUILD)/tests/bench/support.o $(INTERNALS)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -pthread -o $@ $(filter %.o,$^) $(INTERNALS) $(PPV_LIBS)

$(BUILD)/tests/bench/lock_timer.o: override CFLAGS += -fno-lto
$(BUILD)/bench/timed-shaper: $(BUILD)/shaper/main.o $(BUILD)/tests/bench/lock_timer.o $(INTERNALS)
	@mkdir -p $(@D)
	$(LINK) -Wl,--wrap=pthread_mutex_lock,--wrap=pthread_mutex_unlock
