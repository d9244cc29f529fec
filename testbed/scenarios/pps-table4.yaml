title: DiffServ shares in proportion only when its profiles fit the link
source: PPS paper, table IV
description: >
  Three flows with profiles of 3:2:1 share 1.2 Mbit/s under the TSW tagger and RIO. The profiles add
  up to a quarter of the link, to all of it, or to twice as much. PPS has only the ratio. Inferred:
  packets of 1000 bytes and RED's wait, as in ns-2, and Linux's Reno for ns-2's; an RTT of 26 ms;
  rio's default thresholds.
duration: 200s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 26ms
cc: reno
packet_size: 1000
carrier: tos
node: {mode: rio, wait: true, rate: 1.2mbit}
marker: {algorithm: in-out, window: 5s}
flows:
  a: {weight: 3}
  b: {weight: 2}
  c: {weight: 1}
variants:
  under:
    policy:
      classes: {a: {guarantee: 150kbit}, b: {guarantee: 100kbit}, c: {guarantee: 50kbit}}
  matched:
    policy:
      classes: {a: {guarantee: 600kbit}, b: {guarantee: 400kbit}, c: {guarantee: 200kbit}}
  over:
    policy:
      classes: {a: {guarantee: 1200kbit}, b: {guarantee: 800kbit}, c: {guarantee: 400kbit}}
  pps:
    node.mode: tred
    marker.algorithm: tickets
    policy: &tickets
      classes: {a: {tickets: 3000}, b: {tickets: 2000}, c: {tickets: 1000}}
  pps-receiver:
    node.mode: tred
    policy: *tickets
    marker: null
    markers:
      sources:
        at: edge
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      sinks: {at: core, direction: both, algorithm: ack-tickets}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  node.wait: [false]
  rtt: [60ms]
controls:
  no-tickets:
    says: tags ignored
    node.exponent: 0
  all-out:
    says: no marker
    marker: false
  matched:
    says: profiles that match the link
    policy:
      classes: {a: {guarantee: 600kbit}, b: {guarantee: 400kbit}, c: {guarantee: 200kbit}}
claims:
  pps:
    says: PPS shares in proportion.
    paper: "in proportion"
    variant: [pps, pps-receiver]
    measure: share_error
    at_most: 6%
    control: no-tickets
  matched:
    says: DiffServ shares in proportion when the profiles match the link.
    paper: "equally well"
    variant: matched
    measure: share_error
    at_most: 6%
    control: all-out
  under:
    says: With profiles below the link's rate, DiffServ is far from 3:2:1.
    paper: "14%"
    variant: under
    measure: share_error
    at_least: 10%
    control: matched
  over:
    says: With profiles above it, DiffServ is far from 3:2:1.
    paper: "15%"
    variant: over
    measure: share_error
    at_least: 10%
    control: matched
  under-a:
    says: With profiles below the link's rate, A gets what it got in the paper.
    paper: "0.43 Mbit/s"
    variant: under
    measure: rate
    flows: a
    about: 430kbit
    within: 20%
    control: matched
  under-b:
    says: With profiles below the link's rate, B gets what it got in the paper.
    paper: "0.40 Mbit/s"
    variant: under
    measure: rate
    flows: b
    about: 400kbit
    within: 20%
    no_control: B is due a third, which is also what it gets if nothing shares the link.
  under-c:
    says: With profiles below the link's rate, C gets what it got in the paper.
    paper: "0.37 Mbit/s"
    variant: under
    measure: rate
    flows: c
    about: 370kbit
    within: 20%
    control: matched
  over-a:
    says: With profiles above the link's rate, A gets what it got in the paper.
    paper: "0.42 Mbit/s"
    variant: over
    measure: rate
    flows: a
    about: 420kbit
    within: 20%
    control: matched
  over-b:
    says: With profiles above the link's rate, B gets what it got in the paper.
    paper: "0.43 Mbit/s"
    variant: over
    measure: rate
    flows: b
    about: 430kbit
    within: 20%
    no_control: B is due a third, which is also what it gets if nothing shares the link.
  over-c:
    says: With profiles above the link's rate, C gets what it got in the paper.
    paper: "0.35 Mbit/s"
    variant: over
    measure: rate
    flows: c
    about: 350kbit
    within: 20%
    control: matched
