# Why simulated and live figures differ. `ppv-testbed report --publish results` puts these on the page.
slow start:
  text: >
    Pages and chunks of video make a longer queue in ns-3. The likely cause is that Linux's CUBIC leaves
    slow start sooner, and so overshoots less.
  cases: [everyday-*/fq_codel]
another PIE:
  text: >
    The variant is Linux's PIE when live, and ns-3's in a simulation. ns-3's keeps to its target of 15 ms,
    as ours does, while Linux's stays a fifth below it under TCP.
    [The manual](../../docs/experiments/scenarios.md#our-pie-and-codel-beside-linuxs) lists how Linux's differs.
  cases: [kernel-aqm/linux-pie]
large windows:
  text: >
    A few connections have windows of hundreds of packets, or a round trip of over half a second, so a
    phase holds only a few sawtooths. The figures then depend on where each flow left slow start and on
    single recoveries, which is where the two TCPs differ most. Which difference it is has not been traced.
  cases: [pvpie-1b/, pvpie-3a/, rfc7928-rtt-fairness/*]
nothing shares:
  text: >
    The queue knows no shares, so the error is only how unevenly Reno connections happen to lose packets.
    It is a random figure in both, and one run is no measure of it.
  cases: [pie-fig4/light, rfc7928-capacity/fifo, rfc7928-capacity-fast/pie]
swinging threshold:
  text: >
    Against floods, PVPIE's threshold swings widely, and the share error depends on how the swings fall on
    each TCP's recoveries. We guess that this makes the gap; the live figure is of one run.
  cases: [steady-steps/floods-pvpie]
BBR:
  text: >
    ns-3's BBR is not Linux's, and cannot detect a policer. On the 10 ms path, the four simulated flows hold
    the queue at the target by themselves, so the threshold rises too slowly to part Gold from Silver within
    the run. Beside the floods, the simulated Gold flow falls far below its share, and the threshold needs
    some 10 s to win it back. Which difference between the two BBRs does this has not been traced.
  cases: [steady-sweep/20mbit-10ms-4, steady-sweep/100mbit-50ms-2-floods-ecn]
calls in step:
  text: >
    Without feedback, thirty evenly paced calls of one value overload the link. Which of them lose their
    packets depends on how their clocks fall into step, which we guess differs between real and simulated senders.
  cases: [admission/no-feedback]
Reno under CoDel:
  text: >
    The CoDel is the same code in both, but twenty of ns-3's Reno connections keep a longer queue under it
    than Linux's do. Which difference between the two TCPs does that has not been traced.
  cases: [pie-fig10/codel-*]
reordering:
  text: >
    This mode reorders packets. Linux's TCP adapts to that and the simulated one does not, which we guess is
    the cause.
  cases: [ppv-highest-first/highest-first]
a crowd behind a modem:
  text: >
    The simulated queue is longer. Its target stretches with TCP's losses, which we guess is the
    cause. The simulation is also of older defaults than the live runs.
  cases: [modem-bbr/shape, modem-store/shape]
hardly a queue:
  text: Both delays are under 0.4 ms, and differ by less than a full packet takes on that line.
  cases: [varying-steady/*]
