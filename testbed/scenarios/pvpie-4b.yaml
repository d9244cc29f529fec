title: PVPIE's best case, a longer window and more connections
source: PVPIE paper, scenario 4b, figures 14 to 16
description: >
  Scenario 4a with an ECDF window of ten update intervals and five connections in each Gold flow.
  The other variants make one of the two changes, or neither. Inferred: 1000-byte packets, a buffer
  of 200 kB and 100 s, from the PIE paper, and an averaging delay of 40 ms.
duration: 100s
settle: 10s
rtt: 100ms
cc: cubic
packet_size: 1000
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node:
  mode: pvpie
  rate: 10mbit
  target: 20ms
  buffer: 200kB
  alpha: 0.125
  beta: 1.25
  update_interval: 32ms
  ecdf_window: 10
flows:
  gold: {count: 5, connections: 5}
  silver: {count: 2, protocol: udp, rate: 6mbit}
variants:
  both: {}
  window-only: {flows.gold.connections: 1}
  connections-only: {node.ecdf_window: 1}
  neither: {node.ecdf_window: 1, flows.gold.connections: 1}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  packet_size: [1500]
  node.buffer: [1s]
figures: [threshold]
controls:
  worst-case:
    says: neither change
    node.ecdf_window: 1
    flows.gold.connections: 1
  best-case:
    says: both changes
    node.ecdf_window: 10
    flows.gold.connections: 5
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
claims:
  shares:
    says: The flows get their desired shares.
    paper: "1.67 and 0.83 Mbit/s"
    variant: both
    measure: share_error
    at_most: 5%
    control: worst-case
  threshold:
    says: The threshold is close to the ideal one.
    variant: both
    measure: ctv
    over: {measure: ideal_ctv}
    about: 1
    within: 25%
    control: worst-case
  threshold-stable:
    says: The threshold's standard deviation is a small part of its mean.
    paper: "highly stable"
    variant: both
    measure: stats.ctv
    over_time: std
    over: {over_time: mean}
    at_most: 0.25
    control: worst-case
  delay:
    says: The queue delay meets the target.
    paper: "20 ms"
    variant: both
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  one-change-helps:
    says: Either change alone gives a smaller share error than neither.
    paper: "better than 4a"
    variant: [window-only, connections-only]
    measure: share_error
    over: {variant: neither}
    at_most: 0.8
    control: worst-case
  both-help-most:
    says: Either change alone gives a larger share error than both.
    paper: "worse than 4b"
    variant: [window-only, connections-only]
    measure: share_error
    over: {variant: both}
    at_least: 1.25
    control: best-case
