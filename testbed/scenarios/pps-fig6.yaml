title: Two currencies meet at one bottleneck
source: PPS paper, figures 5 and 6
description: >
  Flows A1 to A10 come through P1 and B1 to B10 through P2. P3 issues twice as many tickets to the
  link from P1 as to that from P2, and all share 1.65 Mbit/s from P3 to P4. The receiver-based
  variant runs the other way. Inferred: packets of 1000 bytes and RED's wait, as in ns-2, and
  Linux's Reno for ns-2's; an RTT of 26 ms; flow i's 80 i tickets a second, and the links' 4400 and
  2200, which keep every tag within 8 bits.
duration: 200s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 26ms
cc: reno
packet_size: 1000
carrier: tos
policy: {classes: {}}
links:
  - [a, p1, p3, p4, z]
  - [b, p2, p3]
nodes:
  bottleneck: {mode: tred, wait: true, rate: 1.65mbit}
flows:
  a:
    count: 10
    policy: {tickets: {from: 80, step: 80}}
    weight: {from: 2, step: 2}
  b:
    count: 10
    policy: {tickets: {from: 80, step: 80}}
    weight: {from: 1, step: 1}
variants:
  sender-based:
    nodes.bottleneck.link: [p3, p4]
    flows:
      a: {from: a, to: z}
      b: {from: b, to: z}
    markers:
      p1-sources: {at: p1, algorithm: tickets}
      p2-sources: {at: p2, algorithm: tickets}
      p1-p3:
        at: p3
        from: p1
        algorithm: relabel
        policy: {classes: {link: {tickets: 4400}}, default: link}
      p2-p3:
        at: p3
        from: p2
        algorithm: relabel
        policy: {classes: {link: {tickets: 2200}}, default: link}
  receiver-based:
    nodes.bottleneck.link: [p4, p3]
    flows:
      a: {from: z, to: a}
      b: {from: z, to: b}
    markers:
      p4-sources:
        at: p4
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      p1-sinks: {at: p1, direction: both, algorithm: ack-tickets}
      p2-sinks: {at: p2, direction: both, algorithm: ack-tickets}
      p3-p1:
        at: p1
        from: p3
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 4400}}, default: link}
      p3-p2:
        at: p2
        from: p3
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 2200}}, default: link}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  nodes.bottleneck.wait: [false]
  rtt: [60ms]
controls:
  eager:
    says: a queue of one packet
    nodes.bottleneck.buffer: 1p
  no-tickets:
    says: tags ignored
    nodes.bottleneck.exponent: 0
claims:
  twice:
    says: The A flows get twice what the B flows get.
    paper: "2"
    measure: rate
    flows: a
    over: {flows: b}
    about: 2
    within: 10%
    control: no-tickets
  proportional:
    says: On the whole, throughput is proportional to tickets in P3's currency.
    paper: "two straight lines"
    measure: share_error
    at_most: 6%
    control: no-tickets
  full-link:
    says: The bottleneck stays full.
    paper: "99%"
    measure: utilisation
    at_least: 95%
    control: eager
