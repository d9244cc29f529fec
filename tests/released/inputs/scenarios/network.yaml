title: Every key of a network
duration: 20s
policy:
  classes: {long: {weight: 2}, short: {weight: 1}}
links:
  - [a, edge, north, join, core, z]
  - [edge, south, join]
  - [b, join]
  - [core, y]
nodes:
  upper: {link: [north, join], mode: drop-smallest, rate: 12mbit, node_id: 1, publish: [./edge.sock]}
  lower: {link: [south, join], mode: drop-smallest, trace: ../slow.trace, node_id: 2}
  cell-z: {link: [core, z], mode: pvpie, rate: 8mbit}
  cell-y: {link: [core, y], mode: pvpie, rate: 8mbit}
markers:
  first: {at: edge, from: a, algorithm: buckets, paths: 2, feedback: ./edge.sock}
  second: {at: join, from: b, direction: forward, algorithm: random}
  back: {at: core, direction: reverse, policy: {classes: {long: {weight: 1}}}}
routes:
  - {at: edge, mark: 1, via: north}
  - {at: edge, mark: 2/0xff, via: south}
pools: [[upper, lower]]
balance: {nodes: [cell-z, cell-y], budget: 16mbit, interval: 3s}
flows:
  long: {from: a, to: z, via: south, cost: {cell-z: 2}}
  short: {count: 2, from: b, to: [y, z]}
  own: {count: 2, from: b, to: y, policy: {weight: {from: 1, step: 1}}}
