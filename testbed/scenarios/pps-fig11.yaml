title: A long round trip costs a large share more than a small one
source: PPS paper, figure 11
description: >
  Ten flows with 100 to 1000 tickets a second share 1.1 Mbit/s. One has an RTT of 260 ms and the
  others 26 ms: first flow 1, then flow 10. Each run is the other's baseline, since a flow that is
  far in one is near in the other. Inferred: packets of 1000 bytes and RED's wait, as in ns-2, and
  Linux's Reno for ns-2's.
duration: 200s
settle: 0s
interval: 2s
stats_interval: 1s
quick: 40s
cc: reno
packet_size: 1000
carrier: tos
policy: {classes: {}}
node: {mode: tred, wait: true, rate: 1.1mbit}
marker: {algorithm: tickets}
flows:
  flow:
    count: 10
    policy: {tickets: {from: 100, step: 100}}
    weight: {from: 1, step: 1}
variants:
  first-is-far: &first-is-far
    flows.flow.rtt: [260ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms]
  last-is-far: &last-is-far
    flows.flow.rtt: [26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 26ms, 260ms]
  first-is-far-receiver:
    <<: *first-is-far
    marker: null
    markers: &receiver-based
      sources:
        at: edge
        direction: both
        algorithm: tickets
        receiver_based: true
        policy: policies/pps-source.yaml
      sinks: {at: core, direction: both, algorithm: ack-tickets}
  last-is-far-receiver:
    <<: *last-is-far
    marker: null
    markers: *receiver-based
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1500]
  node.wait: [false]
controls:
  near:
    says: no long round trip
    flows.flow.rtt: 26ms
claims:
  large-share-suffers:
    says: The long RTT costs flow 10 over 5% of its rate.
    paper: "more negative influence on flow 10"
    variant: last-is-far
    measure: rate
    flows: flow-10
    over: {variant: first-is-far}
    at_most: 0.95
    control: near
  small-share-bears-it:
    says: It costs flow 1 less than that.
    paper: "less on flow 1"
    variant: first-is-far
    measure: rate
    flows: flow-1
    over: {variant: last-is-far}
    at_least: 0.95
    no_control: It says that nothing happens. Flow 10 shows that the same change can have an effect.
  large-share-suffers-receiver:
    says: The long RTT costs flow 10 over 5% of its rate, in the receiver-based scheme.
    paper: "more negative influence on flow 10"
    variant: last-is-far-receiver
    measure: rate
    flows: flow-10
    over: {variant: first-is-far-receiver}
    at_most: 0.95
    control: near
  small-share-bears-it-receiver:
    says: It costs flow 1 less than that, in the receiver-based scheme.
    paper: "less on flow 1"
    variant: first-is-far-receiver
    measure: rate
    flows: flow-1
    over: {variant: last-is-far-receiver}
    at_least: 0.95
    no_control: It says that nothing happens. Flow 10 shows that the same change can have an effect.
