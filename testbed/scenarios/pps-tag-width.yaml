title: More bits in a tag tell flows apart more finely
source: PPS paper, section III-J
description: >
  The flows of pps-fig4 with tags of 3, 6, 8 and 14 bits. The tickets are scaled so that the mean tag
  is about a third of the largest. No carrier has only 3 bits, so that variant uses 6 and issues so
  few tickets that tags stay below 8. The paper gives no numbers. Inferred: all of pps-fig4's
  settings, for 100 s.
duration: 100s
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
  6-bits: {carrier: dscp, flows.flow.policy: {tickets: {from: 25, step: 25}}}
  8-bits: {carrier: tos, flows.flow.policy: {tickets: {from: 100, step: 100}}}
  14-bits: {carrier: wide, flows.flow.policy: {tickets: {from: 6400, step: 6400}}}
  6-bits-saturated: {carrier: dscp, flows.flow.policy: {tickets: {from: 400, step: 400}}}
controls:
  8-bits:
    says: 8 bits
    carrier: tos
    flows.flow.policy: {tickets: {from: 100, step: 100}}
  3-bits:
    says: 3 bits
    carrier: dscp
    flows.flow.policy: {tickets: {from: 3, step: 3}}
claims:
  coarser:
    says: With 3 bits, the share error is clearly larger than with 8.
    paper: "more bits, finer differentiation"
    variant: 3-bits
    measure: share_error
    over: {variant: 8-bits}
    at_least: 1.5
    control: 8-bits
  enough:
    says: With 6 bits or more, the shares are in proportion.
    paper: "8 bits are used throughout"
    variant: [6-bits, 8-bits, 14-bits]
    measure: share_error
    at_most: 6%
    control: 3-bits
  saturated:
    says: If the tickets take the tags beyond the largest, the shares are lost.
    paper: "the currency must be configured carefully"
    variant: 6-bits-saturated
    measure: share_error
    at_least: 10%
    control: 8-bits
