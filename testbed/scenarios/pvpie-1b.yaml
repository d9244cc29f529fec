title: PVPIE at 100 Mbit/s, one connection in each flow
source: PVPIE paper, scenario 1b, figures 4 to 6
description: >
  Gold and Silver flows of one CUBIC connection double every 30 s. Drops are rare at this rate, so
  the paper sees the shares fluctuate.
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
  rate: 100mbit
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
  flood:
    says: a flood beside them
    flows.background: {protocol: udp, rate: 100mbit}
    duration: 60s
    flows.gold.count: {0s: 1, 30s: 2}
    flows.silver.count: {0s: 1, 30s: 2}
  controller-off:
    says: the controller off, and a buffer of 100 ms
    node: {alpha: 0, beta: 0, buffer: 100ms}
  no-values:
    says: PIE, which ignores values
    node: {mode: pie, ecdf_window: null}
claims:
  shares:
    says: The shares come close to the desired ones, though drops cannot fully enforce them.
    paper: "with fluctuations"
    measure: share_error
    at_most: 10%
    control: no-values
  threshold-rarely-set:
    says: With up to two flows of each class, the threshold is 0 most of the time.
    paper: "rarely set"
    phase: [1, 2]
    measure: ctv
    at_most: 0
    control: flood
  delay:
    says: Outside the transients, the queue delay keeps to the target.
    paper: "40 ms, mostly"
    measure: delay_mean
    about: 40ms
    within: 25%
    control: controller-off
