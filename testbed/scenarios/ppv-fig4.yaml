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
figures: [shares]
controls:
  no-values:
    says: no values
    marker: false
claims:
  shares:
    says: Every flow gets its desired share.
    paper: "honored"
    measure: share_error
    at_most: 5%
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
      About 4% of the link goes to Silver in place of Gold, which adds a fifth to Silver's rate. Our
      guess is that Gold backs off from the threshold after each loss, and Silver takes what it
      leaves. The buckets' depth is not the cause: with an averaging delay of 1 s, a simulation
      still gives 3.2 to 3.3.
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
