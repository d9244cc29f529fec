title: A parking lot of three bottlenecks
description: >
  A Gold and a Silver flow cross three links of 8, 6 and 7 Mbit/s, and each link has traffic of its
  own: Gold on the first, Gold and a Background flood on the second, Silver on the third. TCP flows
  have five CUBIC connections. Each flow is marked once, where it enters.
source: PPV paper, sections III-C and VI-D
duration: 35s
settle: 10s
quick: 20s
rtt: 40ms
carrier: tos
policy: policies/paper.yaml
links:
  - [a, r1, r2, r3, r4, z]
  - [b, r2]
  - [c, r3]
nodes:
  second: {link: [r2, r3], mode: drop-smallest, rate: 6mbit}
  first: {link: [r1, r2], mode: drop-smallest, rate: 8mbit}
  third: {link: [r3, r4], mode: drop-smallest, rate: 7mbit}
markers:
  edge-a: {at: r1, from: a, algorithm: buckets}
  edge-b: {at: r2, from: b, algorithm: buckets}
  edge-c: {at: r3, from: c, algorithm: buckets}
flows:
  long-gold: {class: gold, connections: 5, from: a, to: z}
  long-silver: {class: silver, connections: 5, from: a, to: z}
  first-gold: {class: gold, connections: 5, from: a, to: b}
  second-gold: {class: gold, connections: 5, from: b, to: c}
  second-flood: {class: background, protocol: udp, rate: 3mbit, from: b, to: c}
  third-silver: {class: silver, connections: 5, from: c, to: z}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [shares]
variants:
  drop-smallest: {}
  fifo: {nodes.first.mode: fifo, nodes.second.mode: fifo, nodes.third.mode: fifo}
controls:
  drop-smallest:
    says: the smallest values dropped
    nodes.first.mode: drop-smallest
    nodes.second.mode: drop-smallest
    nodes.third.mode: drop-smallest
  silver-as-gold:
    says: Silver valued as Gold
    markers.edge-a.policy: &silver-as-gold
      classes:
        gold: &gold {tvf: [[1kbit, 43520000], [1gbit, 43.52]]}
        silver: *gold
        background: {tvf: [[1kbit, 5440000], [100kbit, 54400], [100kbit, 10880], [1gbit, 1.088]]}
    markers.edge-b.policy: *silver-as-gold
    markers.edge-c.policy: *silver-as-gold
claims:
  shares:
    says: Across the network, little goes to another flow than the flow calculus says.
    variant: drop-smallest
    measure: share_error
    at_most: 5%
    control: silver-as-gold
  total-value:
    says: The network delivers the total value of those shares.
    variant: drop-smallest
    measure: total_value
    over: {measure: ideal_total_value}
    at_least: 0.997
    control: silver-as-gold
  fifo-delivers-less:
    says: With tail drop on the same links, it does not.
    variant: fifo
    measure: total_value
    over: {measure: ideal_total_value}
    at_most: 0.997
    control: drop-smallest
