title: Gold and Silver TCP flows of five connections each
source: PPV paper, figure 5
description: >
  As figure 4, with five connections in each flow, so that one loss takes less from a flow.
  Inferred: CUBIC and 1500-byte packets, the defaults of the paper's Linux 3.13, and an averaging
  delay of 40 ms, the length of the buffer.
duration: 120s
connections: 5
rtt: 40ms
cc: cubic
packet_size: 1500
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {mode: drop-smallest, rate: 10mbit, buffer: 40ms}
flows:
  gold: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
  silver: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  cc: [reno]
  packet_size: [1000]
figures: [shares]
controls:
  no-values:
    says: no values
    marker: false
claims:
  shares:
    says: Little of the link goes to the wrong flow.
    paper: "honored"
    measure: share_error
    at_most: 5%
    control: no-values
  each-flow:
    says: Every flow gets its desired share, to within a quarter.
    paper: "honored"
    measure: rate_error
    across: max
    at_most: 25%
    control: no-values
  four-to-one:
    says: While Silver can have 1 Mbit/s, Gold gets four times as much.
    paper: "4"
    phase: [1, 2]
    measure: rate
    flows: gold
    over: {flows: silver}
    about: 4
    within: 15%
    control: no-values
    reason: >
      The ratio is at the bound's edge of 3.4. The cause is TCP's sawtooth, as in figure 4, of which
      five connections even out only half.
  two-to-one:
    says: Below that, Gold gets twice as much as Silver.
    paper: "2"
    phase: [3, 4]
    measure: rate
    flows: gold
    over: {flows: silver}
    about: 2
    within: 15%
    control: no-values
