title: Unused shares are divided in proportion
source: PPS paper, figures 5 and 7
description: >
  As pps-fig6, but the applications of A6 to A10 and B6 to B10, here a-rich and b-rich, send only 30
  kbit/s. The other ten flows are due the rest. Inferred: packets of 1000 bytes and RED's wait, as
  in ns-2, and Linux's Reno for ns-2's; an RTT of 26 ms; flow i's 80 i tickets a second, and the
  links' 4400 and 2200, which keep every tag within 8 bits.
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
    count: 5
    policy: {tickets: {from: 80, step: 80}}
    weight: {from: 2, step: 2}
  a-rich:
    count: 5
    rate: 30kbit
    policy: {tickets: {from: 480, step: 80}}
    weight: {from: 12, step: 2}
  b:
    count: 5
    policy: {tickets: {from: 80, step: 80}}
    weight: {from: 1, step: 1}
  b-rich:
    count: 5
    rate: 30kbit
    policy: {tickets: {from: 480, step: 80}}
    weight: {from: 6, step: 1}
variants:
  sender-based:
    nodes.bottleneck.link: [p3, p4]
    flows:
      a: {from: a, to: z}
      a-rich: {from: a, to: z}
      b: {from: b, to: z}
      b-rich: {from: b, to: z}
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
      a-rich: {from: z, to: a}
      b: {from: z, to: b}
      b-rich: {from: z, to: b}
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
  poor:
    says: a ticket a second for those flows
    flows.a-rich.policy: {tickets: 1}
    flows.b-rich.policy: {tickets: 1}
  no-tickets:
    says: tags ignored
    nodes.bottleneck.exponent: 0
claims:
  rich-served:
    says: Each flow that sends 30 kbit/s gets it.
    paper: "0.03 Mbit/s"
    measure: rate
    flows: [a-rich, b-rich]
    across: min
    about: 30kbit
    within: 5%
    control: poor
  proportional:
    says: The other flows divide the rest in proportion to their tickets.
    paper: "two straight lines"
    measure: share_error
    flows: [a, b]
    at_most: 6%
    control: no-tickets
  full-link:
    says: The bottleneck stays full.
    paper: "99%"
    measure: utilisation
    at_least: 95%
    control: eager
