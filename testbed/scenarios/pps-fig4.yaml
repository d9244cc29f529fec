title: Thirty flows share one hop by their tickets
source: PPS paper, figure 4
description: >
  Thirty TCP flows with 100 to 3000 tickets a second share 4.65 Mbit/s under TRED, so flow i is due
  i times 10 kbit/s. Inferred: packets of 1000 bytes and RED's wait, as in ns-2, and Linux's Reno
  for ns-2's.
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
node: {mode: tred, wait: true, rate: 4.65mbit}
flows:
  flow:
    count: 30
    policy: {tickets: {from: 100, step: 100}}
    weight: {from: 1, step: 1}
variants:
  sender-based:
    marker: {algorithm: tickets}
  receiver-based:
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
controls:
  eager:
    says: a queue of one packet
    node.buffer: 1p
  no-tickets:
    says: tags ignored
    node.exponent: 0
claims:
  proportional:
    says: On the whole, throughput is proportional to tickets.
    paper: "a straight line"
    measure: share_error
    at_most: 6%
    control: no-tickets
  each-flow:
    says: Each flow's throughput is proportional to its tickets, to within a quarter.
    paper: "a straight line"
    measure: rate_error
    across: max
    at_most: 25%
    control: no-tickets
    reason: >
      The flows with the fewest tickets each get about 9 kbit/s less than they are due, which is
      most of the smallest share. Our guess is that TCP, at one or two packets a second, spends its
      time in timeouts.
  full-link:
    says: The bottleneck stays full.
    paper: "99%"
    measure: utilisation
    at_least: 95%
    control: eager
