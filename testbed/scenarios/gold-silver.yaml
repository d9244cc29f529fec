title: Gold and Silver TCP under both value-aware modes and two carriers
description: >
  Four Gold and four Silver flows of five CUBIC connections each share 10 Mbit/s. The policy gives
  each Gold flow twice what a Silver flow gets.
duration: 40s
settle: 10s
quick: 18s
rtt: 40ms
connections: 5
policy: policies/paper.yaml
node: {rate: 10mbit}
flows:
  gold: {count: 4}
  silver: {count: 4}
variants:
  drop-smallest: {node.mode: drop-smallest}
  drop-smallest-tos: {node.mode: drop-smallest, carrier: tos}
  drop-smallest-ipv6: {node.mode: drop-smallest, ip: 6}
  pvpie: {node: {mode: pvpie, target: 40ms}}
  pvpie-tos: {node: {mode: pvpie, target: 40ms}, carrier: tos}
  pvpie-ipv6: {node: {mode: pvpie, target: 40ms}, ip: 6}
claims:
  shares:
    says: Little of the link goes to another flow than the flow calculus says.
    measure: share_error
    at_most: 4%
  full-link:
    says: The link stays full.
    measure: utilisation
    at_least: 95%
  delay-on-target:
    says: PVPIE holds the mean queue delay at its target.
    variant: [pvpie, pvpie-tos, pvpie-ipv6]
    measure: delay_mean
    about: 40ms
    within: 25%
