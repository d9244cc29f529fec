title: PPS lessens TCP's bias against long round trips
source: PPS paper, table III
description: >
  Ten flows of 200 tickets a second share 1.1 Mbit/s, under TRED and under plain RED with the same
  thresholds. Their RTTs are all 30 ms, or run from 30 to 300 ms. Inferred: packets of 1000 bytes
  and RED's wait, as in ns-2, and Linux's Reno for ns-2's.
duration: 200s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
rtt: 30ms
cc: reno
packet_size: 1000
carrier: tos
policy:
  classes: {flow: {tickets: 200}}
node:
  mode: tred
  wait: true
  rate: 1.1mbit
  buffer: 200p
  min_threshold: 5p
  max_threshold: 55p
  max_probability: 0.2
flows:
  flow: {count: 10, weight: 1}
variants:
  pps-same:
    marker: {algorithm: tickets}
  red-same:
    marker: false
    node.mode: red
  pps-varied:
    flows.flow.rtt: {from: 30ms, step: 30ms}
    marker: {algorithm: tickets}
  red-varied:
    flows.flow.rtt: {from: 30ms, step: 30ms}
    marker: false
    node.mode: red
  pps-same-receiver:
    markers: &receiver-based
      sources:
        at: edge
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      sinks: {at: core, direction: both, algorithm: ack-tickets}
  pps-varied-receiver:
    flows.flow.rtt: {from: 30ms, step: 30ms}
    markers: *receiver-based
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  node.wait: [false]
controls:
  same-rtt:
    says: equal round trips
    flows.flow.rtt: 30ms
  no-tickets:
    says: tags ignored
    node.exponent: 0
claims:
  pps-same:
    says: With equal RTTs, the rates under PPS have a small standard deviation.
    paper: "2 kbit/s"
    variant: [pps-same, pps-same-receiver]
    measure: rate
    across: std
    at_most: 4kbit
    control: no-tickets
  fairer-same:
    says: That deviation is at most half of that under RED.
    paper: "2 / 7 = 0.29"
    variant: [pps-same, pps-same-receiver]
    measure: rate
    across: std
    over: {variant: red-same}
    at_most: 0.5
    control: no-tickets
  pps-varied:
    says: With RTTs from 30 to 300 ms, the deviation under PPS stays moderate.
    paper: "14 kbit/s"
    variant: [pps-varied, pps-varied-receiver]
    measure: rate
    across: std
    at_most: 20kbit
    control: no-tickets
  fairer-varied:
    says: That deviation is much smaller than under RED.
    paper: "14 / 51 = 0.27"
    variant: [pps-varied, pps-varied-receiver]
    measure: rate
    across: std
    over: {variant: red-varied}
    at_most: 0.5
    control: no-tickets
  bias-remains:
    says: Under PPS the 300 ms flow still gets less than the 30 ms flow.
    paper: "0.087 / 0.129 = 0.67"
    variant: [pps-varied, pps-varied-receiver]
    measure: rate
    flows: flow-10
    over: {flows: flow-1}
    at_most: 0.9
    control: same-rtt
    reason: >
      Our TRED leaves less of the bias than the paper's. A weaker one gives the paper's figures:
      with an exponent of 1 and without wait, a simulation has a ratio of 0.67 and a deviation of 13
      kbit/s. Why the paper's was so weak here is not known.
  bias-of-red:
    says: Under RED it gets less than half as much.
    paper: "0.060 / 0.233 = 0.26"
    variant: red-varied
    measure: rate
    flows: flow-10
    over: {flows: flow-1}
    at_most: 0.5
    control: same-rtt
