title: One weighted goal under PPS, CSFQ, packet values and HTB
description: >
  Four CUBIC flows of one connection each, with weights of 1 to 4, share 10 Mbit/s. From 50 s a UDP
  flow of weight 1 floods the link at its full rate. All have the same 8 bits in each packet, and
  each is at its best documented setting: TRED with wait, and PVPIE also with longer windows than
  the paper's usual one. The papers' modes have the PPV paper's marker, and steady has the default
  one. HTB has a class for each flow at the bottleneck, which the others do without.
duration: 100s
settle: 15s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 40ms
carrier: tos
policy:
  classes:
    one: {weight: 1, tickets: 5000}
    two: {weight: 2, tickets: 10000}
    three: {weight: 3, tickets: 15000}
    four: {weight: 4, tickets: 20000}
    flood: {weight: 1, tickets: 5000}
node: {rate: 10mbit}
marker: {algorithm: buckets}
flows:
  one: {}
  two: {}
  three: {}
  four: {}
  flood: {protocol: udp, rate: 10mbit, start: 50s}
variants:
  pps: {marker: {algorithm: tickets}, node: {mode: tred, wait: true}}
  csfq: {marker: {algorithm: csfq, averaging_delay: 100ms}, node.mode: csfq}
  drop-smallest: {node.mode: drop-smallest}
  pvpie: {node.mode: pvpie}
  pvpie-10t: {node: {mode: pvpie, ecdf_window: 10}}
  pvpie-long: {node: {mode: pvpie, ecdf_window: 30}}
  steady: {marker.algorithm: credit, node.mode: steady}
  htb: {node.qdisc: htb, marker: false}
controls:
  csfq:
    says: CSFQ in PPS's place
    marker.algorithm: csfq
    node: {mode: csfq, wait: null}
claims:
  tcp-alone:
    says: With TCP alone, every scheme comes close to the weights.
    phase: 1
    measure: share_error
    at_most: 10%
  flood-held:
    says: CSFQ, packet values and HTB hold the flood to less than twice its share.
    variant: [csfq, drop-smallest, pvpie, pvpie-10t, pvpie-long, steady, htb]
    phase: 2
    measure: rate_to_ideal
    flows: flood
    at_most: 2
  flood-beats-pps:
    says: PPS, which was designed for TCP, lets the flood take more than twice its share.
    paper: "UDP is future work"
    variant: pps
    phase: 2
    measure: rate_to_ideal
    flows: flood
    at_least: 2
    control: csfq
  full-link:
    says: The link stays full.
    measure: utilisation
    at_least: 95%
