title: Weighted RED over eight levels of value
description: >
  Four Gold and four Silver flows of five CUBIC connections each share 10 Mbit/s, and a Background
  flood joins them after 20 s. The node does only what existing equipment can: it reads the DSCP,
  and drops on arrival by one of eight RED profiles. Plain RED is the comparison.
source: PPV paper, section IV-B
duration: 40s
settle: 7s
quick: 24s
rtt: 40ms
carrier: dscp
policy: policies/paper.yaml
marker: {algorithm: buckets}
node: {rate: 10mbit, buffer: 200ms}
flows:
  gold: {count: 4, connections: 5}
  silver: {count: 4, connections: 5}
  background: {protocol: udp, rate: 8mbit, start: 20s}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [shares]
variants:
  wred: {node.mode: wred}
  red: {node.mode: red}
controls:
  no-values:
    says: no values
    marker: false
  eager:
    says: a queue of one packet
    node.buffer: 1p
  wred:
    says: WRED in RED's place
    node.mode: wred
claims:
  shares:
    says: WRED approximates the ideal shares, with or without the flood.
    variant: wred
    measure: share_error
    at_most: 5%
    control: no-values
  full-link:
    says: The link stays full.
    variant: wred
    measure: utilisation
    at_least: 95%
    control: eager
  red-ignores-values:
    # Equal rates for Gold and Silver would be an error of 1/6.
    says: Plain RED gives over a tenth of the link to the wrong flows.
    variant: red
    measure: share_error
    at_least: 10%
    control: wred
