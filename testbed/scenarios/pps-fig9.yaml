title: Two flows trade tickets, and a third is not disturbed
source: PPS paper, figures 1 and 9
description: >
  At 100 s, S3 changes A's tickets from 1000 to 600 a second, and B's from 500 to 900. S5 issues 900
  tickets a second to the link from S3, which carries A and B, and 300 to that from S4, which
  carries C. The bottleneck is 1 Mbit/s from S5 to S6. The receiver-based variant runs the other
  way. Inferred: packets of 1000 bytes and RED's wait, as in ns-2, and Linux's Reno for ns-2's; an
  RTT of 26 ms; C's 500 tickets a second at S4, which change no share.
duration: 200s
settle: 20s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 26ms
cc: reno
packet_size: 1000
carrier: tos
policy:
  classes: {a: {tickets: 1000}, b: {tickets: 500}, c: {tickets: 500}}
links:
  - [s0, s3, s5, s6, z]
  - [s1, s3]
  - [s2, s4, s5]
nodes:
  bottleneck: {mode: tred, wait: true, rate: 1mbit}
flows:
  a: {ideal: {0s: 500kbit, 100s: 300kbit}}
  b: {ideal: {0s: 250kbit, 100s: 450kbit}}
  c: {ideal: 250kbit}
events:
  - at: 100s
    label: A and B trade tickets
    policy:
      classes: {a: {tickets: 600}, b: {tickets: 900}, c: {tickets: 500}}
variants:
  sender-based:
    nodes.bottleneck.link: [s5, s6]
    flows: {a: {from: s0, to: z}, b: {from: s1, to: z}, c: {from: s2, to: z}}
    markers:
      s3-sources: {at: s3, algorithm: tickets}
      s4-sources: {at: s4, algorithm: tickets}
      s3-s5:
        at: s5
        from: s3
        algorithm: relabel
        policy: {classes: {link: {tickets: 900}}, default: link}
      s4-s5:
        at: s5
        from: s4
        algorithm: relabel
        policy: {classes: {link: {tickets: 300}}, default: link}
  receiver-based:
    nodes.bottleneck.link: [s6, s5]
    flows: {a: {from: z, to: s0}, b: {from: z, to: s1}, c: {from: z, to: s2}}
    markers:
      s6-sources:
        at: s6
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      s3-sinks: {at: s3, direction: both, algorithm: ack-tickets}
      s4-sinks: {at: s4, direction: both, algorithm: ack-tickets}
      s5-s3:
        at: s3
        from: s5
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 900}}, default: link}
      s5-s4:
        at: s4
        from: s5
        direction: both
        algorithm: relabel
        receiver_based: true
        policy: {classes: {link: {tickets: 300}}, default: link}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  nodes.bottleneck.wait: [false]
  rtt: [60ms]
controls:
  no-trade:
    says: no trade
    events: null
    phases: [0s, 100s]
  no-tickets:
    says: tags ignored
    nodes.bottleneck.exponent: 0
  one-currency:
    says: no relabelling, and 3000 tickets for B
    markers: {s3-s5: null, s4-s5: null}
    events: &b-alone-rises
      - {at: 100s, policy: {classes: {a: {tickets: 600}, b: {tickets: 3000}, c: {tickets: 500}}}}
  one-currency-receiver:
    says: no relabelling, and 3000 tickets for B
    markers: {s5-s3: null, s5-s4: null}
    events: *b-alone-rises
claims:
  a-before:
    says: A starts with half.
    paper: "0.5 Mbit/s"
    phase: 1
    measure: rate
    flows: a
    about: 500kbit
    within: 15%
    control: no-tickets
  b-before:
    says: B starts with a quarter.
    paper: "0.25 Mbit/s"
    phase: 1
    measure: rate
    flows: b
    about: 250kbit
    within: 15%
    control: no-tickets
  a-after:
    says: A falls with its tickets.
    paper: "0.3 Mbit/s"
    phase: 2
    measure: rate
    flows: a
    about: 300kbit
    within: 15%
    control: no-trade
  b-after:
    says: B rises with its tickets.
    paper: "0.45 Mbit/s"
    phase: 2
    measure: rate
    flows: b
    about: 450kbit
    within: 15%
    control: no-trade
  c-insulated:
    says: C's rate after the trade is what it was before.
    paper: "no change"
    phase: 2
    measure: rate
    flows: c
    over: {phase: 1}
    about: 1
    within: 10%
    control: one-currency
    variant: sender-based
  c-insulated-receiver:
    says: So it is in the receiver-based scheme.
    paper: "no change"
    phase: 2
    measure: rate
    flows: c
    over: {phase: 1}
    about: 1
    within: 10%
    control: one-currency-receiver
    variant: receiver-based
