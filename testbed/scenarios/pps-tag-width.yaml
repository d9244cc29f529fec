title: More bits in a tag tell flows apart more finely
source: PPS paper, section III-J
description: >
  The flows of pps-fig4 with tags of 3, 8 and 14 bits. The tickets are scaled so that the mean tag
  is about a third of the largest. No carrier has only 3 bits, so that variant uses 6 and issues so
  few tickets that tags stay below 8. Two more variants issue so many tickets that tags reach the
  largest, or so few that they fall to 0. The paper gives no numbers. Inferred: all of pps-fig4's
  settings, for 60 s.
duration: 60s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 26ms
cc: reno
packet_size: 1000
policy: {classes: {}}
marker: {algorithm: tickets}
node: {mode: tred, wait: true, rate: 4.65mbit}
flows:
  flow: {count: 30, weight: {from: 1, step: 1}}
variants:
  3-bits: {carrier: dscp, flows.flow.policy: {tickets: {from: 3, step: 3}}}
  8-bits: {carrier: tos, flows.flow.policy: {tickets: {from: 100, step: 100}}}
  14-bits: {carrier: wide, flows.flow.policy: {tickets: {from: 6400, step: 6400}}}
  too-many: {carrier: tos, flows.flow.policy: {tickets: {from: 1600, step: 1600}}}
  too-few: {carrier: tos, flows.flow.policy: {tickets: {from: 0.5, step: 0.5}}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  node.wait: [false]
controls:
  8-bits:
    says: 8 bits
    carrier: tos
    flows.flow.policy: {tickets: {from: 100, step: 100}}
  no-tickets:
    says: tags ignored
    node.exponent: 0
claims:
  coarser:
    says: With 3 bits, the share error is clearly larger than with 8.
    paper: "more bits, finer differentiation"
    variant: 3-bits
    measure: share_error
    over: {variant: 8-bits}
    at_least: 1.5
    control: 8-bits
    reason: >
      Three bits do as well as eight. Our guess is that this is because the marker rounds each tag
      up or down at random, so that even small tags are right on average. The paper does not say how
      it rounds.
  enough:
    says: With 8 bits or more, the shares are in proportion.
    paper: "8 bits are used throughout"
    variant: [8-bits, 14-bits]
    measure: share_error
    at_most: 6%
    control: no-tickets
  saturated:
    says: If tags go beyond the largest, or fall to 0, they are not.
    paper: "the currency must be configured carefully"
    variant: [too-many, too-few]
    measure: share_error
    at_least: 10%
    control: 8-bits
    reason: >
      Tags beyond the largest meet the bound. Tags that fall to 0 give five times the error of
      well-scaled ones, but less than the bound, which is ours: the paper gives no number.
