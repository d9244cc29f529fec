title: Five connections in each flow steady PVPIE's threshold
source: PVPIE paper, scenarios 1b and 1c compared
description: >
  pvpie-1b and pvpie-1c in one run, so that a claim can compare them: one to eight flows of each
  class on 100 Mbit/s, of one CUBIC connection or of five.
duration: 120s
rtt: 40ms
cc: cubic
packet_size: 1500
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {mode: pvpie, rate: 100mbit, target: 40ms, buffer: 1s}
flows:
  gold: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
  silver: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
variants:
  one: {connections: 1}
  five: {connections: 5}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  packet_size: [1000]
  node.buffer: [200ms]
figures: [threshold]
controls:
  one:
    says: one connection
    connections: 1
claims:
  steadier:
    says: With five connections, the threshold swings less in every phase.
    paper: "much closer to the ideal"
    variant: five
    measure: stats.ctv
    over_time: std
    over: {variant: one}
    at_most: 0.8
    control: one
    reason: >
      It holds from four flows of each class on. With fewer, the threshold swings more with five
      connections than with one, live and in most simulations.
  closer:
    says: With five connections, the share error is smaller in every phase.
    paper: "improved"
    variant: five
    measure: share_error
    over: {variant: one}
    at_most: 0.8
    control: one
    reason: >
      It holds from four flows of each class on. With fewer, five connections do no better than one
      live, though they mostly do in simulation. The error has the cause that is given for scenario
      1c.
