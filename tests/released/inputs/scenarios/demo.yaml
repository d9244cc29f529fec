title: Gold and Silver TCP beside Background UDP floods
description: >
  Two Gold and two Silver users download over a 10 Mbit/s link while three Background users flood it
  with 15 Mbit/s of UDP. The packets carry the same values in all five variants. fifo and pie ignore
  them; the others share the link by them, with one queue and no knowledge of flows. steady is the
  default.
duration: 40s
settle: 10s
rtt: 40ms
policy: policies/paper.yaml
node: {rate: 10mbit}
flows:
  gold: {count: 2, connections: 5}
  silver: {count: 2, connections: 5}
  background: {count: 3, protocol: udp, rate: 5mbit, pacing: 4ms}
variants:
  fifo: {node.mode: fifo}
  pie: {node: {mode: pie, target: 40ms}}
  drop-smallest: {node.mode: drop-smallest}
  pvpie: {node: {mode: pvpie, target: 40ms, ecdf_window: 10}}
  steady: {}
claims:
  floods-win-without-values:
    says: A queue that ignores values gives most of the link to the floods.
    variant: [fifo, pie]
    measure: rate
    flows: background
    across: sum
    at_least: 5mbit
  values-protect-tcp:
    says: By the values, every Gold and Silver flow keeps at least 80% of what the policy gives it.
    variant: [drop-smallest, pvpie, steady]
    measure: rate_to_ideal
    flows: [gold, silver]
    at_least: 0.8
