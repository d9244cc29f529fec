title: PI2 and PIE under heavy TCP traffic
source: PI2 paper (ns-3), scenario 2, figures 5 and 6
description: >
  Fifty TCP connections start together on 10 Mbit/s. They are measured in ten flows of five.
  Inferred: a round trip of 120 ms, from the bottleneck's 100 ms and 10 ms at each end, and Linux's
  Reno with SACK for ns-3's NewReno. The access links have no rate limit here. The paper's first
  peak of 160 ms is the buffer's length under any queue, so no claim is made of it.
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
  tcp: {count: 10, connections: 5}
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
claims:
  delay:
    says: Both keep the queue delay around the target.
    paper: "20 ms"
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  peak-ends:
    says: After the common start, both soon have the delay under twice the target.
    paper: "quickly"
    measure: settling_time
    of: delay_mean
    band: [0ms, 40ms]
    hold: 5s
    at_most: 5s
    control: controller-off
  full-link:
    says: Neither gives up throughput for it.
    paper: "no penalty"
    measure: utilisation
    at_least: 98%
    control: overreacting
