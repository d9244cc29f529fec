title: PVPIE with Gold and Silver TCP at 10 Mbit/s
source: PVPIE paper, scenario 1a, figure 3
description: >
  The PPV paper's figure 4 under PVPIE: flows of one CUBIC connection, doubling every 30 s.
  Inferred: 1500-byte packets, an averaging delay of 40 ms, and a buffer of 1 s.
duration: 120s
rtt: 40ms
cc: cubic
packet_size: 1500
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node:
  mode: pvpie
  rate: 10mbit
  target: 40ms
  buffer: 1s
  alpha: 0.125
  beta: 1.25
  update_interval: 32ms
  ecdf_window: 1
flows:
  gold: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
  silver: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  packet_size: [1000]
  node.buffer: [200ms]
figures: [threshold, shares]
controls:
  controller-off:
    says: the controller off, and a buffer of 100 ms
    node: {alpha: 0, beta: 0, buffer: 100ms}
  no-values:
    says: PIE, which ignores values
    node: {mode: pie, ecdf_window: null}
claims:
  shares:
    says: The shares approach the desired ones accurately.
    paper: "accurately"
    measure: share_error
    at_most: 5%
    control: no-values
  delay:
    says: Outside the transients, the queue delay keeps to the target.
    paper: "40 ms, mostly"
    measure: delay_mean
    about: 40ms
    within: 25%
    control: controller-off
