title: PVPIE's worst case, Gold TCP against Silver UDP
source: PVPIE paper, scenario 4a, figure 13
description: >
  Five Gold flows of one CUBIC connection meet two Silver UDP flows of 6 Mbit/s on 10 Mbit/s, with a
  round trip of 100 ms. They are due 1.67 and 0.83 Mbit/s each. The PIE variant tests the paper's
  second footnote. Inferred: 1000-byte packets, a buffer of 200 kB and 100 s, from the PIE paper,
  and an averaging delay of 40 ms.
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
  ecdf_window: 1
flows:
  gold: {count: 5}
  silver: {count: 2, protocol: udp, rate: 6mbit}
variants:
  pvpie: {}
  pie: {node: {mode: pie, profile: paper, update_interval: 30ms, ecdf_window: null}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  packet_size: [1500]
  node.buffer: [1s]
figures: [threshold]
controls:
  best-case:
    says: scenario 4b's settings
    node.ecdf_window: 10
    flows.gold.connections: 5
  no-values:
    says: PIE, which ignores values
    node: {mode: pie, ecdf_window: null}
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
  pvpie:
    says: PVPIE in PIE's place
    node: {mode: pvpie, profile: null}
claims:
  far-from-desired:
    says: The shares are quite far from the desired ones.
    paper: "quite far"
    variant: pvpie
    measure: share_error
    at_least: 10%
    control: best-case
  tcp-not-overwhelmed:
    says: Still, TCP keeps most of the link.
    paper: "not overwhelmed"
    variant: pvpie
    measure: rate
    flows: gold
    across: sum
    at_least: 5mbit
    control: no-values
  threshold-below-ideal:
    says: The threshold stays below the ideal one.
    paper: "not reaching it"
    variant: pvpie
    measure: ctv
    over: {measure: ideal_ctv}
    at_most: 0.75
    control: best-case
  delay:
    says: The queue delay meets the target.
    paper: "20 ms"
    variant: pvpie
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  pie-starves-tcp:
    says: Under plain PIE, TCP gets next to nothing.
    paper: "close to 0, presumed"
    variant: pie
    measure: rate
    flows: gold
    across: sum
    at_most: 1mbit
    control: pvpie
