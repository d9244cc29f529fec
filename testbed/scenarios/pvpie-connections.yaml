title: Five connections in each flow steady PVPIE's threshold
source: PVPIE paper, scenarios 1b and 1c compared
description: >
  The two last phases of pvpie-1b and pvpie-1c in one run, so that a claim can compare them: four
  and then eight flows of each class on 100 Mbit/s, of one CUBIC connection or of five.
duration: 60s
rtt: 40ms
cc: cubic
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {mode: pvpie, rate: 100mbit, target: 40ms, buffer: 1s}
flows:
  gold: {count: {0s: 4, 30s: 8}}
  silver: {count: {0s: 4, 30s: 8}}
variants:
  one: {connections: 1}
  five: {connections: 5}
figures: [threshold]
controls:
  one:
    says: one connection
    connections: 1
claims:
  steadier:
    says: With five connections, the threshold swings less.
    paper: "much closer to the ideal"
    variant: five
    phase: all
    measure: stats.ctv
    over_time: std
    over: {variant: one}
    at_most: 0.8
    control: one
  closer:
    says: With five connections, the share error is smaller.
    paper: "improved"
    variant: five
    phase: all
    measure: share_error
    over: {variant: one}
    at_most: 0.8
    control: one
