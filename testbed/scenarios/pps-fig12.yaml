title: Weighted CSFQ on the thirty flows of figure 4
source: PPS paper, figure 12
description: >
  The flows of pps-fig4 with weights of 1 to 30 under weighted CSFQ, beside PPS. In csfq-udp each
  flow sends 400 kbit/s of UDP instead. Inferred: packets of 1000 bytes and RED's wait, as in ns-2,
  and Linux's Reno for ns-2's; CSFQ's averaging times of 100 ms and its buffer of 64 kB. Its labels
  have 14 bits.
duration: 200s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 26ms
cc: reno
packet_size: 1000
carrier: tos
policy: {classes: {}}
node: {rate: 4.65mbit}
flows:
  flow:
    count: 30
    policy: {weight: {from: 1, step: 1}, tickets: {from: 100, step: 100}}
    weight: {from: 1, step: 1}
variants:
  csfq:
    carrier: wide
    marker: {algorithm: csfq, averaging_delay: 100ms}
    node: {mode: csfq, buffer: 64kB}
  pps:
    marker: {algorithm: tickets}
    node: {mode: tred, wait: true}
  csfq-udp:
    carrier: wide
    marker: {algorithm: csfq, averaging_delay: 100ms}
    node: {mode: csfq, buffer: 64kB}
    flows.flow: {protocol: udp, rate: 400kbit}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  node.wait: [false]
  marker.averaging_delay: [200ms]
  node.buffer: [32kB]
controls:
  no-tickets:
    says: tags ignored
    node.exponent: 0
  no-labels:
    says: no labels
    marker: false
claims:
  pps-is-closer:
    says: With TCP, PPS has a smaller share error than weighted CSFQ.
    paper: "CSFQ does not do as well"
    variant: pps
    measure: share_error
    over: {variant: csfq}
    at_most: 1
    control: no-tickets
    reason: >
      PPS is accurate here, and CSFQ more so. Our guess is that Linux's Reno, with SACK, bears
      CSFQ's drops better than that of ns-2. The paper does not give its CSFQ settings.
  accurate-for-udp:
    says: With UDP, weighted CSFQ is accurate.
    paper: "high accuracy"
    variant: csfq-udp
    measure: share_error
    at_most: 3%
    control: no-labels
