version: 1
title: Every key of a dumbbell
description: Flows, events, variants and claims of every kind.
source: The manual
duration: 1min
phases: [0s, 20s, 40s]
settle: 4s
interval: 500ms
stats_interval: 100ms
quick: 15s
ip: 4
carrier: wide
seed: 7
policy: policies/paper.yaml
rtt: 40ms
cc: reno
packet_size: 1400
connections: 2
ecn: true
pacing: 2ms
figures: [delay-cdf, drops]
node: {mode: pvpie, rate_schedule: {0s: 10mbit, 20s: 20 Mbps}, ecdf_window: 10, ecn: true}
marker: {algorithm: buckets, direction: both}
flows:
  gold: {count: {0s: 1, 20s: 2}, rtt: {from: 30ms, step: 30ms}, cc: [cubic, reno], spread: 1s}
  tv: {class: silver, layers: {base: 500kbit, extra: 4mbit}, cost: 2, port: 6100, ecn: false}
  background: {protocol: udp, rate: 5mbit, packet_size: 1000, pacing: 5ms, start: 20s, stop: 40s}
  voice: {protocol: udp, rate: 64kbit, connections: 1, start: 1s, length: 100ms}
events:
  - {at: 20s, node: node, set: {target: 10ms}}
  - {at: 40s, cost: {tv: 4}}
  - {at: 40s, marker: marker, policy: ../weights-of-four.yaml, label: weights}
variants:
  pvpie: {}
  ipv6: {ip: 6, node.mode: drop-smallest, node.ecdf_window: null}
claims:
  double:
    says: Gold gets twice what Silver does.
    paper: "2"
    variant: [pvpie, ipv6]
    phase: [1, 2]
    measure: rate
    flows: gold
    across: mean
    over: {flows: silver}
    about: 2
    within: 10%
    reason: Shown if it does not.
  faster: {measure: throughput, variant: pvpie, phase: all, minus: {variant: ipv6}, at_least: 0}
  base: {measure: loss, flows: tv/base, phase: run, at_most: 1%}
  short: {measure: delay_under, limit: 5ms, field: class_delay_ms.3, from: 5s, to: 15s, at_least: 50%}
  drops: {measure: stats.drops.aqm, node: node, over_time: sum, at_least: 1}
  flows: {measure: stats.flows, marker: marker, over_time: max, about: 4, within: 2}
  settles: {measure: settling_time, of: delay_mean, band: [5ms, 60ms], hold: 3s, at_most: 10s}
  share_error: {measure: share_error, at_most: 5%}
  worst_class_error: {measure: worst_class_error, at_most: 20%}
  utilisation: {measure: utilisation, at_least: 90%}
  total_value: {measure: total_value, over: {measure: ideal_total_value}, at_least: 0.9}
  offered_rate: {measure: offered_rate, across: sum, at_least: 1mbit}
  ideal_rate: {measure: ideal_rate, across: min, at_least: 1kbit}
  rate_to_ideal: {measure: rate_to_ideal, across: std, at_most: 1}
  rate_error: {measure: rate_error, across: max, at_most: 50%}
  lost_packets: {measure: lost_packets, across: each, at_most: 1000}
  served: {measure: served, minus: {measure: starved}, at_least: 0}
  delay: {measure: delay_p99, over: {measure: delay_p50}, at_most: 4}
  delay_max: {measure: delay_max, at_most: 1s}
  ctv: {measure: ctv, over: {measure: ideal_ctv}, at_least: 0.5, at_most: 2}
  mean: {measure: stats.ctv, over_time: mean, over: {over_time: median}, at_most: 2}
  min: {measure: stats.ctv, over_time: min, over: {over_time: last}, at_most: 1}
  std: {measure: stats.probability, over_time: std, at_most: 1}
  first: {measure: stats.ecn_marks, over_time: first, at_most: 30s}
  reversals: {measure: stats.ctv, over_time: reversals, at_most: 100}
