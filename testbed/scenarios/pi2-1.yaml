title: PI2 and PIE under light TCP traffic
source: PI2 paper (ns-3), scenario 1, figures 3 and 4
description: >
  Five TCP connections start together on 10 Mbit/s. Inferred: a round trip of 120 ms, from the
  bottleneck's 100 ms and 10 ms at each end, and Linux's Reno with SACK for ns-3's NewReno. The
  access links have no rate limit here. The paper's first peak of 160 ms is the buffer's length
  under any queue, so no claim is made of it.
duration: 100s
settle: 10s
rtt: 120ms
cc: reno
packet_size: 1000
node:
  rate: 10mbit
  buffer: 200kB
  target: 20ms
  update_interval: 30ms
  alpha: 0.125
  beta: 1.25
  dq_threshold: 10kB
flows:
  tcp: {count: 5}
variants:
  pi2: {node.mode: pi2}
  pie: {node: {mode: pie, profile: paper}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  rtt: [240ms]
figures: [link, delay-cdf]
controls:
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
  overreacting:
    says: gains 100 times as high
    node: {alpha: 12.5, beta: 125}
  eager:
    says: a target of 1 ms
    node.target: 1ms
claims:
  delay:
    says: Both keep the queue delay around the target.
    paper: "20 ms"
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
    reason: >
      PIE's mean is just under the bound, and simulations are just inside it. Our guess is that five
      Reno connections on a path of 120 ms cannot keep the queue filled after a loss.
  peak-ends:
    says: After the common start, both soon have the delay under twice the target.
    paper: "quickly"
    measure: settling_time
    of: delay_mean
    band: [0ms, 40ms]
    hold: 5s
    at_most: 5s
    control: controller-off
  similar-throughput:
    says: PI2 carries as much as PIE.
    paper: "similar"
    variant: pi2
    measure: throughput
    over: {variant: pie}
    about: 1
    within: 2%
    control: overreacting
  faster-recovery:
    says: In the first 10 s, PI2 carries at least as much as PIE.
    paper: "improves rapidly"
    variant: pi2
    from: 0s
    to: 10s
    measure: throughput
    over: {variant: pie}
    at_least: 1
    control: eager
    reason: >
      Under both, slow start drives the drop probability up, and the connections need seconds to
      fill the link again. PI2 is not ahead in the simulations either. The paper shows one start of
      each, and our guess is that its ranking was chance.
