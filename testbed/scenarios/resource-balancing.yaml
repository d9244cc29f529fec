title: Capacity moves between two cells until the thresholds are equal
description: >
  Two cells share a budget of 16 Mbit/s. Cell A has six Gold CUBIC flows and cell B three Silver
  ones; then four of A's end and B gets six more. `ppvctl balance` moves the capacity, or else each
  cell keeps half.
source: PPV paper, section VI-C
duration: 80s
settle: 15s
quick: 40s
rtt: 40ms
connections: 3
policy:
  classes:
    gold: {weight: 2}
    silver: {weight: 1}
links:
  - [sender, edge, core, a]
  - [core, b]
nodes:
  cell-a: {link: [core, a], mode: drop-smallest, rate: 8mbit}
  cell-b: {link: [core, b], mode: drop-smallest, rate: 8mbit}
markers:
  marker: {at: edge, algorithm: buckets}
balance: {nodes: [cell-a, cell-b], budget: 16mbit}
flows:
  gold: {count: {0s: 6, 40s: 2}, from: sender, to: a}
  silver: {count: {0s: 3, 40s: 9}, from: sender, to: b}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [threshold, link]
variants:
  balanced: {}
  even-split: {balance: null, pools: [[cell-a, cell-b]]}
controls:
  no-balance:
    says: no balancing
    balance: null
    pools: [[cell-a, cell-b]]
  balance:
    says: balancing
    balance: {nodes: [cell-a, cell-b], budget: 16mbit}
    pools: null
  jumpy:
    says: no tolerance and little smoothing
    balance: {tolerance: 0, interval: 250ms}
    nodes.cell-a.smoothing: 20ms
    nodes.cell-b.smoothing: 20ms
claims:
  equal-thresholds:
    says: The thresholds come within 20% of each other.
    variant: balanced
    measure: stats.ctv_smoothed
    node: cell-a
    over: {node: cell-b}
    at_least: 0.834
    at_most: 1.2
    control: no-balance
  no-flapping:
    says: Once they have, a cell's rate turns round at most once in the remaining 25 s of a phase.
    variant: balanced
    measure: stats.rate_bps
    node: cell-a
    over_time: reversals
    at_most: 1
    control: jumpy
  more-value:
    # The ideal gain is the smaller in phase 2: 13 units of weight at 1231 kbit/s each, against 4 at
    # 2000 and 9 at 889, under V = 1e10 / b: 1e10 * (13 ln 1231 - 4 ln 2000 - 9 ln 889) = 1e10.
    says: More value is delivered than under an even split, by at least half of phase 2's ideal gain.
    variant: balanced
    measure: total_value
    minus: {variant: even-split}
    at_least: 0.5e10
    control: no-balance
  uneven-without:
    says: Under an even split one threshold is over twice the other.
    variant: even-split
    phase: 1
    measure: stats.ctv_smoothed
    node: cell-a
    over: {node: cell-b}
    at_least: 2
    control: balance
