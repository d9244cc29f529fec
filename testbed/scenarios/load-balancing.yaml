title: Flows move between two paths until the thresholds are equal
description: >
  Twelve Gold and twelve Silver CUBIC flows share two parallel paths of 12 and 4 Mbit/s, which then
  swap their rates. The marker moves flows by the nodes' feedback, or else leaves half on each path.
source: PPV paper, section VI-B
duration: 80s
settle: 15s
quick: 40s
rtt: 40ms
connections: 2
policy:
  classes:
    gold: {weight: 2}
    silver: {weight: 1}
links:
  - [sender, edge, north, join, receiver]
  - [edge, south, join]
nodes:
  upper: {link: [north, join], mode: drop-smallest, rate: 12mbit, node_id: 1, publish: ./edge.sock}
  lower: {link: [south, join], mode: drop-smallest, rate: 4mbit, node_id: 2, publish: ./edge.sock}
markers:
  marker: {at: edge, algorithm: buckets, paths: 2, feedback: ./edge.sock}
routes:
  - {at: edge, mark: 1/0xff, via: north}
  - {at: edge, mark: 2/0xff, via: south}
pools: [[upper, lower]]
flows:
  gold: {count: 12, from: sender, to: receiver}
  silver: {count: 12, from: sender, to: receiver}
events:
  - {at: 40s, node: upper, set: {rate: 4mbit}, label: rates swap}
  - {at: 40s, node: lower, set: {rate: 12mbit}, label: rates swap}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [threshold, link]
variants:
  balanced: {}
  even-split: {nodes.upper.publish: null, nodes.lower.publish: null, markers.marker.feedback: null}
controls:
  no-feedback:
    says: no feedback
    nodes.upper.publish: null
    nodes.lower.publish: null
    markers.marker.feedback: null
  feedback:
    says: feedback
    nodes.upper.publish: ./edge.sock
    nodes.lower.publish: ./edge.sock
    markers.marker.feedback: ./edge.sock
  jumpy:
    says: no tolerance and little smoothing
    markers.marker.path_tolerance: 0
    nodes.upper.smoothing: 20ms
    nodes.lower.smoothing: 20ms
claims:
  equal-thresholds:
    says: The thresholds come within 20% of each other.
    variant: balanced
    measure: stats.ctv_smoothed
    node: upper
    over: {node: lower}
    at_least: 0.834
    at_most: 1.2
    control: no-feedback
  no-flapping:
    says: Once they have, at most two flows move in the remaining 25 s of a phase.
    variant: balanced
    measure: stats.flows_moved
    marker: marker
    over_time: sum
    at_most: 2
    control: jumpy
  more-value:
    # 36 units of weight at 444 kbit/s each, against 18 at 667 and 18 at 222, under V = 1e10 / b:
    # 1e10 * (36 ln 444 - 18 ln 667 - 18 ln 222) = 5.2e10.
    says: More value is delivered than under an even split, by at least half of the ideal gain.
    variant: balanced
    measure: total_value
    minus: {variant: even-split}
    at_least: 2.6e10
    control: no-feedback
  uneven-without:
    says: Under an even split one threshold is over twice the other.
    variant: even-split
    phase: 1
    measure: stats.ctv_smoothed
    node: lower
    over: {node: upper}
    at_least: 2
    control: feedback
