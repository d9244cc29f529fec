title: Shares adapt to a new flow
source: PPS paper, figures 1 and 8
description: >
  B and C run from the start, and A joins at 100 s. S5 issues 900 tickets a second to the link from
  S3, which carries A and B, and 300 to that from S4, which carries C. The bottleneck is 1 Mbit/s
  from S5 to S6. The receiver-based variant runs the other way. Inferred: packets of 1000 bytes and
  RED's wait, as in ns-2, and Linux's Reno for ns-2's; an RTT of 26 ms; C's 500 tickets a second at
  S4, which change no share.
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
  a: {start: 100s, ideal: 500kbit}
  b: {ideal: {0s: 750kbit, 100s: 250kbit}}
  c: {ideal: 250kbit}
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
  no-tickets:
    says: tags ignored
    nodes.bottleneck.exponent: 0
claims:
  b-alone:
    says: Before A starts, B has all of its link's tickets.
    paper: "about 0.75 Mbit/s"
    phase: 1
    measure: rate
    flows: b
    about: 750kbit
    within: 15%
    control: no-tickets
  c-before:
    says: Before A starts, C gets a quarter.
    paper: "about 0.25 Mbit/s"
    phase: 1
    measure: rate
    flows: c
    about: 250kbit
    within: 15%
    control: no-tickets
  a-after:
    says: Then A gets half.
    paper: "0.5 Mbit/s"
    phase: 2
    measure: rate
    flows: a
    about: 500kbit
    within: 15%
    control: no-tickets
  b-after:
    says: Then B gets a quarter.
    paper: "0.25 Mbit/s"
    phase: 2
    measure: rate
    flows: b
    about: 250kbit
    within: 15%
    control: no-tickets
  c-after:
    says: C keeps its quarter.
    paper: "0.25 Mbit/s"
    phase: 2
    measure: rate
    flows: c
    about: 250kbit
    within: 15%
    control: no-tickets
  converges:
    says: The shares are in place from 10 to 30 s after A starts.
    paper: "quickly"
    from: 110s
    to: 130s
    measure: share_error
    at_most: 10%
    control: no-tickets
