title: Gold and Silver TCP flows of one connection each
source: PPV paper, figure 4
description: >
  Gold and Silver flows share 10 Mbit/s under drop-smallest, and their number doubles every 30 s.
  Inferred: CUBIC and 1500-byte packets, the defaults of the paper's Linux 3.13, and an averaging
  delay of 40 ms, the length of the buffer.
duration: 120s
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
      The cause is TCP's sawtooth. The threshold caps each flow's peak, not its mean, and Gold's
      larger window takes longer to regain the cap. Silver takes what it leaves. In
      scripts/trace-misses, the first phase has a ratio of 3.1 with one connection in each flow, 3.5
      with five, and 3.95 with 25, whose sawteeth even out.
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
