title: PVPIE on a changing link, twenty flows of one connection
source: PVPIE paper, scenario 3b, figure 12
description: >
  Ten Gold and ten Silver flows of one CUBIC connection share a link that goes through 10, 50, 100,
  50 and 10 Mbit/s. The first 10 s after a change count as TCP's transient.
  Inferred: 1500-byte packets, an averaging delay of 40 ms, and a buffer of 1 s.
duration: 150s
settle: 10s
rtt: 40ms
cc: cubic
packet_size: 1500
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node:
  mode: pvpie
  rate_schedule: {0s: 10mbit, 30s: 50mbit, 60s: 100mbit, 90s: 50mbit, 120s: 10mbit}
  target: 40ms
  buffer: 1s
  alpha: 0.125
  beta: 1.25
  update_interval: 32ms
  ecdf_window: 1
flows:
  gold: {count: 10}
  silver: {count: 10}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  packet_size: [1000]
  node.buffer: [200ms]
figures: [threshold, link]
controls:
  controller-off:
    says: the controller off, and a buffer of 100 ms
    node: {alpha: 0, beta: 0, buffer: 100ms}
  no-values:
    says: PIE, which ignores values
    node: {mode: pie, ecdf_window: null}
claims:
  shares:
    says: After each transient, the flows come close to their desired shares.
    paper: "with higher fluctuations"
    measure: share_error
    at_most: 10%
    control: no-values
  delay:
    says: Outside the transients, the queue delay keeps to the target.
    paper: "40 ms, mostly"
    measure: delay_mean
    about: 40ms
    within: 25%
    control: controller-off
