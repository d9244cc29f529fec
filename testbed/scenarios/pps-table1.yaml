title: Two bottlenecks, and A is held by the second
source: PPS paper, figure 10 and table I
description: >
  A runs from S0 to S9, B from S1 to S8, C from S2 to S9 and D from S3 to S9. The link from S4 to S6
  has 1.2 Mbit/s, and that from S7 to S9 has 0.9 Mbit/s. A, C and D are due the latter as 6:2:1, and
  B what A leaves of the former. The receiver-based variant runs the other way. Inferred: packets of
  1000 bytes and RED's wait, as in ns-2, and Linux's Reno for ns-2's; an RTT of 26 ms; the router
  S5, where C and D meet; the 3000 tickets a second of the link from S4 to S6, which change no
  share.
duration: 200s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 26ms
cc: reno
packet_size: 1000
carrier: tos
policy:
  classes: {a: {tickets: 2000}, b: {tickets: 1000}, c: {tickets: 1400}, d: {tickets: 700}}
links:
  - [s0, s4, s6, s7, s9, z9]
  - [s1, s4]
  - [s6, s8, z8]
  - [s2, s5, s7]
  - [s3, s5]
nodes:
  second: {mode: tred, wait: true, rate: 0.9mbit}
  first: {mode: tred, wait: true, rate: 1.2mbit}
flows:
  a: {ideal: 600kbit}
  b: {ideal: 600kbit}
  c: {ideal: 200kbit}
  d: {ideal: 100kbit}
variants:
  sender-based:
    nodes: {second: {link: [s7, s9]}, first: {link: [s4, s6]}}
    flows:
      a: {from: s0, to: z9}
      b: {from: s1, to: z8}
      c: {from: s2, to: z9}
      d: {from: s3, to: z9}
    markers:
      s4-sources: {at: s4, algorithm: tickets}
      s5-sources: {at: s5, algorithm: tickets}
      s4-s6:
        at: s6
        from: s4
        algorithm: relabel
        policy: {classes: {link: {tickets: 3000}}, default: link}
      s6-s7:
        at: s7
        from: s6
        algorithm: relabel
        policy: {classes: {link: {tickets: 2400}}, default: link}
      s5-s7:
        at: s7
        from: s5
        algorithm: relabel
        policy: {classes: {link: {tickets: 1200}}, default: link}
  receiver-based:
    nodes: {second: {link: [s9, s7]}, first: {link: [s6, s4]}}
    flows:
      a: {from: z9, to: s0}
      b: {from: z8, to: s1}
      c: {from: z9, to: s2}
      d: {from: z9, to: s3}
    markers:
      s9-sources:
        at: s9
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      s8-sources:
        at: s8
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      s4-sinks: {at: s4, direction: both, algorithm: ack-tickets}
      s5-sinks: {at: s5, direction: both, algorithm: ack-tickets}
      s6-s4:
        at: s4
        from: s6
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 3000}}, default: link}
      s7-s6:
        at: s6
        from: s7
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 2400}}, default: link}
      s7-s5:
        at: s5
        from: s7
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 1200}}, default: link}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  nodes.first.wait, nodes.second.wait: [false]
  rtt: [60ms]
controls:
  no-tickets:
    says: tags ignored
    nodes.first.exponent: 0
    nodes.second.exponent: 0
claims:
  proportional:
    says: Little of the two bottlenecks goes to the wrong flow.
    paper: "3.6% sender-based, 4.5% receiver-based"
    measure: share_error
    at_most: 6%
    control: no-tickets
  a:
    says: A gets its 0.60 Mbit/s.
    paper: "0.56 sender-based, 0.55 receiver-based"
    measure: rate
    flows: a
    about: 600kbit
    within: 20%
    control: no-tickets
  b:
    says: B gets its 0.60 Mbit/s.
    paper: "0.64 sender-based, 0.65 receiver-based"
    measure: rate
    flows: b
    about: 600kbit
    within: 20%
    control: no-tickets
  c:
    says: C gets its 0.20 Mbit/s.
    paper: "0.23 sender-based, 0.23 receiver-based"
    measure: rate
    flows: c
    about: 200kbit
    within: 20%
    control: no-tickets
  d:
    says: D gets its 0.10 Mbit/s.
    paper: "0.11 sender-based, 0.12 receiver-based"
    measure: rate
    flows: d
    about: 100kbit
    within: 20%
    control: no-tickets
