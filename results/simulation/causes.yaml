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
  cases: [kernel-aqm/linux-pie, kernel-baselines/pie]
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
  cases: [pie-fig4/light, rfc7928-capacity-fast/pie]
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
    The simulated queue is longer. Its target stretches with TCP's losses, which we guess is the cause.
  cases: [modem-bbr/shape, modem-store/shape]
hardly a queue:
  text: Both delays are under 0.4 ms, and differ by less than a full packet takes on that line.
  cases: [varying-steady/*]
