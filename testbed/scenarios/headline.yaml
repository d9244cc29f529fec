title: One Gold and one Silver download beside three Background floods
description: >
  The hard case for a bottleneck without flow state: two single CUBIC connections against 30 Mbit/s of
  UDP, on 10 Mbit/s and 40 ms. The papers' modes have the PPV paper's marker and carrier. pvpie has the
  paper's usual window of one update, and pvpie-long one of 30, which suits floods better. HTB has a
  class for each flow, set to its ideal share.
duration: 60s
settle: 10s
rtt: 40ms
cc: cubic
policy: policies/paper.yaml
node: {rate: 10mbit}
flows:
  gold: {}
  silver: {}
  background: {count: 3, protocol: udp, rate: 10mbit}
variants:
  pie: {node.mode: pie, marker: false}
  pvpie: {node: {mode: pvpie, target: 20ms}, marker.algorithm: buckets, carrier: tos}
  pvpie-long: {node: {mode: pvpie, target: 20ms, ecdf_window: 30}, marker.algorithm: buckets,
               carrier: tos}
  drop-smallest: {node.mode: drop-smallest, marker.algorithm: buckets, carrier: tos}
  steady: {}
  htb: {node.qdisc: htb, marker: false}
claims:
  shares:
    says: With the defaults, at most 3% of the link goes to the wrong flow.
    variant: steady
    measure: share_error
    at_most: 3%
  full-link:
    says: The link stays full.
    variant: steady
    measure: utilisation
    at_least: 95%
  delay:
    says: The mean queue delay is at most 1.1 times the target of 20 ms.
    variant: steady
    measure: delay_mean
    at_most: 22ms
