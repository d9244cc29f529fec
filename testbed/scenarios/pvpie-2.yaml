title: PVPIE protects TCP from Background floods
source: PVPIE paper, scenario 2, figure 10
description: >
  Three Background UDP flows of 30 Mbit/s flood 50 Mbit/s. From 30 s, Gold and Silver flows of one
  CUBIC connection join them and double every 30 s. The floods send every 2 ms.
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
  rate: 50mbit
  target: 40ms
  buffer: 1s
  alpha: 0.125
  beta: 1.25
  update_interval: 32ms
  ecdf_window: 1
flows:
  gold: {count: {30s: 1, 60s: 2, 90s: 4}}
  silver: {count: {30s: 1, 60s: 2, 90s: 4}}
  background: {count: 3, protocol: udp, rate: 30mbit, pacing: 2ms}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  packet_size: [1000]
  node.buffer: [200ms]
figures: [threshold, shares]
controls:
  no-values:
    says: PIE, which ignores values
    node: {mode: pie, ecdf_window: null}
claims:
  floods-share-equally:
    says: Alone, the floods share the link equally.
    paper: "equally"
    phase: 1
    measure: rate_error
    across: max
    at_most: 5%
    no_control: The floods are alike, so a queue without values has no cause to favour one either.
  tcp-protected:
    says: The TCP flows come close to their desired share although the floods go on.
    paper: "close"
    phase: [2, 3, 4]
    measure: share_error
    at_most: 10%
    control: no-values
    reason: >
      Gold falls short of its share, and Background takes the rest. The paper describes the same
      weakness, without a number. The cause is the sawtooth of a single connection, whose gaps the
      floods fill at once. In scripts/trace-misses, the error falls from 11.5% to 1.3% with 25
      connections in each flow. A window of 30 updates leaves it at 12%.
  closer-with-more-flows:
    says: The share error is smaller with four flows of each class than with one.
    paper: "getting closer"
    phase: 4
    measure: share_error
    over: {phase: 2}
    at_most: 1
    control: no-values
