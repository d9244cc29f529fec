title: Transmission cost in the three regions of figure 2
description: >
  Two terminals with the TVF of the paper's figure 2 are sent more UDP than the link can carry.
  After 10 s the far one's cost doubles. Then the link slows twice, and a new pair of terminals with
  costs 1 and 2 takes over each time, so that a pair lies in each region of the curve.
source: PPV paper, section III-D and figure 2
duration: 44s
settle: 3s
quick: 30s
carrier: wide
policy: policies/radio.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {rate: 7.5mbit}
flows:
  near-fast: {class: terminal, protocol: udp, rate: 6mbit, stop: 20s}
  far-fast: {class: terminal, protocol: udp, rate: 4.5mbit, stop: 20s}
  near-medium:
    {class: terminal, protocol: udp, rate: 900kbit, packet_size: 500, start: 20s, stop: 32s}
  far-medium:
    {class: terminal, protocol: udp, rate: 800kbit, packet_size: 500, start: 20s, stop: 32s,
     cost: 2}
  near-slow: {class: terminal, protocol: udp, rate: 140kbit, packet_size: 100, start: 32s}
  far-slow: {class: terminal, protocol: udp, rate: 130kbit, packet_size: 100, start: 32s, cost: 2}
events:
  - {at: 10s, cost: {far-fast: 2}}
  - {at: 20s, set: {rate: 1.2mbit}}
  - {at: 32s, set: {rate: 200kbit}}
inferred:
  marker.averaging_delay: [200ms]
figures: [throughput-log, shares]
variants:
  drop-smallest: {node: {mode: drop-smallest, buffer: 100ms}}
  pvpie: {node: {mode: pvpie, target: 40ms, ecdf_window: 10}}
controls:
  no-values:
    says: no values
    marker: false
  equal-costs:
    says: equal costs
    flows: {far-medium: {cost: 1}, far-slow: {cost: 1}}
    events: [{at: 20s, set: {rate: 1.2mbit}}, {at: 32s, set: {rate: 200kbit}}]
    phases: [0s, 10s, 20s, 32s]
claims:
  equal-costs:
    says: At equal costs the two terminals get equal rates.
    phase: 1
    measure: rate
    flows: near-fast
    over: {flows: far-fast}
    about: 1
    within: 10%
    control: no-values
  above-1mbit:
    says: Above 1 Mbit/s, half the cost gives four times the throughput.
    paper: "4"
    phase: 2
    measure: rate
    flows: near-fast
    over: {flows: far-fast}
    about: 4
    within: 10%
    control: equal-costs
  up-to-1mbit:
    says: From 100 kbit/s to 1 Mbit/s, it gives twice the throughput.
    paper: "2"
    phase: 3
    measure: rate
    flows: near-medium
    over: {flows: far-medium}
    about: 2
    within: 10%
    control: equal-costs
  up-to-100kbit:
    says: Below 100 kbit/s, it gives 1.4 times the throughput.
    paper: "1.4"
    phase: 4
    measure: rate
    flows: near-slow
    over: {flows: far-slow}
    about: 1.4
    within: 10%
    control: equal-costs
