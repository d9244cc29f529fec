title: How soon the delay returns after a step, beside PVPIE
description: >
  The steps of the PVPIE paper's first three scenarios, at its target of 40 ms. PVPIE has its window of 1T
  and the paper's marker and carrier. The delay has returned once its mean in each half second has stayed
  under 1.25 targets for 2 s. The first phase is the start, and no step.
duration: 75s
interval: 500ms
rtt: 40ms
cc: cubic
policy: policies/paper.yaml
node: {target: 40ms}
variants:
  rate-2:
    connections: 5
    node.rate_schedule: {0s: 10mbit, 15s: 50mbit, 30s: 100mbit, 45s: 50mbit, 60s: 10mbit}
    flows: {gold: {}, silver: {}}
  rate-2-pvpie:
    connections: 5
    node.rate_schedule: {0s: 10mbit, 15s: 50mbit, 30s: 100mbit, 45s: 50mbit, 60s: 10mbit}
    flows: {gold: {}, silver: {}}
    node.mode: pvpie
    marker.algorithm: buckets
    carrier: tos
  rate-20:
    node.rate_schedule: {0s: 10mbit, 15s: 50mbit, 30s: 100mbit, 45s: 50mbit, 60s: 10mbit}
    flows: {gold: {count: 10}, silver: {count: 10}}
  rate-20-pvpie:
    node.rate_schedule: {0s: 10mbit, 15s: 50mbit, 30s: 100mbit, 45s: 50mbit, 60s: 10mbit}
    flows: {gold: {count: 10}, silver: {count: 10}}
    node.mode: pvpie
    marker.algorithm: buckets
    carrier: tos
  flows:
    connections: 5
    node.rate: 10mbit
    flows:
      gold: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
      silver: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
  flows-pvpie:
    connections: 5
    node.rate: 10mbit
    flows:
      gold: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
      silver: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
    node.mode: pvpie
    marker.algorithm: buckets
    carrier: tos
  floods:
    node.rate: 10mbit
    flows:
      gold: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
      silver: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
      background: {count: 3, protocol: udp, rate: 5mbit}
  floods-pvpie:
    node.rate: 10mbit
    flows:
      gold: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
      silver: {count: {0s: 1, 15s: 2, 30s: 4, 45s: 8, 60s: 1}}
      background: {count: 3, protocol: udp, rate: 5mbit}
    node.mode: pvpie
    marker.algorithm: buckets
    carrier: tos
claims:
  rate-2:
    says: The delay returns no later than under PVPIE after each step in capacity with 2 flows of 5 connections.
    variant: rate-2
    phase: [2, 3, 4, 5]
    measure: settling_time
    of: delay_mean
    band: [0ms, 50ms]
    minus: {variant: rate-2-pvpie}
    at_most: 0s
    reason: &slow >
      The mode raises its threshold fast only once the queue has stood for a while, which is what keeps the
      shares exact. So a sudden overload leaves a long queue for some seconds.
  rate-20:
    says: The delay returns no later than under PVPIE after each step in capacity with 20 flows.
    variant: rate-20
    phase: [2, 3, 4, 5]
    measure: settling_time
    of: delay_mean
    band: [0ms, 50ms]
    minus: {variant: rate-20-pvpie}
    at_most: 0s
    reason: *slow
  flows:
    says: The delay returns no later than under PVPIE after each step in the number of flows.
    variant: flows
    phase: [2, 3, 4, 5]
    measure: settling_time
    of: delay_mean
    band: [0ms, 50ms]
    minus: {variant: flows-pvpie}
    at_most: 0s
    reason: *slow
  floods:
    says: The delay returns no later than under PVPIE after each step in the number of flows beside floods.
    variant: floods
    phase: [2, 3, 4, 5]
    measure: settling_time
    of: delay_mean
    band: [0ms, 50ms]
    minus: {variant: floods-pvpie}
    at_most: 0s
    reason: *slow
