title: PVPIE at 100 Mbit/s, five connections in each flow
source: PVPIE paper, scenario 1c, figures 7 to 9
description: >
  As scenario 1b, with five CUBIC connections in each flow.
  Inferred: 1500-byte packets, an averaging delay of 40 ms, and a buffer of 1 s.
duration: 120s
connections: 5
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
  controller-off:
    says: the controller off, and a buffer of 100 ms
    node: {alpha: 0, beta: 0, buffer: 100ms}
  no-values:
    says: PIE, which ignores values
    node: {mode: pie, ecdf_window: null}
  eager:
    says: a target of 0.1 ms
    node.target: 0.1ms
claims:
  shares:
    says: The shares approach the desired ones accurately.
    paper: "accurately"
    measure: share_error
    at_most: 5%
    control: no-values
    reason: >
      With one flow of each class, Silver gets some of Gold's share. The cause is that Gold backs
      off when the threshold peaks, and is slow to recover at this rate. In scripts/trace-misses,
      the error falls from 5.9% to 0.2% with BBR, which does not back off at a loss, and to 2.9% if
      a window of 30 updates steadies the threshold.
  each-class:
    says: Neither class is over a tenth from its share.
    paper: "accurately"
    measure: worst_class_error
    at_most: 10%
    control: no-values
    reason: >
      Silver gets 26 Mbit/s for 20 in the first phase. It is the same miss as that of the share
      error.
  full-link:
    says: The link stays full, so the shares are those of its whole rate.
    measure: utilisation
    at_least: 95%
    control: eager
  threshold:
    says: From four flows of each class on, the threshold is close to the ideal one.
    paper: "much closer than in 1b"
    phase: [3, 4]
    measure: ctv
    over: {measure: ideal_ctv}
    about: 1
    within: 25%
    control: controller-off
  delay:
    says: Outside the transients, the queue delay keeps to the target.
    paper: "40 ms, mostly"
    measure: delay_mean
    about: 40ms
    within: 25%
    control: controller-off
