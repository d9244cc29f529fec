title: PIE's fluid model tells stable gains from unstable ones
source: PIE paper, section V
description: >
  Fifty Reno flows share 24 Mbit/s, with windows of 10 packets, under PIE with fixed gains.
  `ppv-testbed stability` predicts that low gains are stable here and the paper's full gains are
  not. A sine that just touches 0 has a standard deviation of 0.71 times its mean, and a stable loop
  should stay under half of that.
duration: 70s
quick: 40s
settle: 30s
stats_interval: 100ms
rtt: 180ms
cc: reno
node: {mode: pie, fixed_gains: true, max_burst: 0ms, rate: 24mbit, target: 70ms, buffer: 1s}
flows:
  reno: {count: 50, spread: 2s}
variants:
  stable: {node: {alpha: 0.0078125, beta: 0.15625}}
  unstable: {node: {alpha: 0.125, beta: 1.25}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
controls:
  full-gains:
    says: the full gains
    node: {alpha: 0.125, beta: 1.25}
  low-gains:
    says: the low gains
    node: {alpha: 0.0078125, beta: 0.15625}
claims:
  stable-rests:
    says: With a positive phase margin, the drop probability stays near its mean.
    paper: "stable above 0°"
    variant: stable
    measure: stats.probability
    over_time: std
    over: {over_time: mean}
    at_most: 0.35
    control: full-gains
  unstable-swings:
    says: With a negative one, it swings by as much as its mean.
    paper: "unstable below 0°"
    variant: unstable
    measure: stats.probability
    over_time: std
    over: {over_time: mean}
    at_least: 0.71
    control: low-gains
