title: Two flows with different round trips
source: RFC 7928, section 6.2
description: >
  A Reno flow with a round trip of 100 ms meets one with 5, then 100, then 560 ms. Each phase begins
  with a new pair. The RFC leaves the link's rate open; here it is 10 Mbit/s.
  The variant shape is the shaper of "ppvctl shape", and steady a separate marker and node.
duration: 120s
settle: 10s
cc: reno
policy: policies/devices.yaml
node: {rate: 10mbit}
flows:
  category-1: {count: 3, class: device, start: [0s, 40s, 80s], length: 40s, rtt: 100ms}
  category-2: {count: 3, class: device, start: [0s, 40s, 80s], length: 40s, rtt: [5ms, 100ms, 560ms]}
variants:
  shape: {shaper: true}
  steady: {node.mode: steady}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  equal-rates:
    says: Whatever its round trip, the second flow gets between half and twice the rate of the first.
    variant: [shape, steady]
    measure: rate
    flows: category-2
    over: {flows: category-1}
    at_least: 0.5
    at_most: 2
    reason: >
      Reno needs tens of seconds to regain its share after a loss at 560 ms, and the other flow
      takes what it leaves.
