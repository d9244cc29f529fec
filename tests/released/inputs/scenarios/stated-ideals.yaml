title: Ideal shares without a policy
duration: 20s
marker: false
node: {qdisc: htb, rate: 6mbit, buffer: 100ms}
flows:
  a: {weight: 2}
  b: {weight: 1, rate: 1mbit}
variants:
  weights: {}
  stated: {flows.a.ideal: {0s: 5mbit, 10s: 4mbit}, flows.b.ideal: 1mbit}
  connections: {flows: {a: {weight: null, connections: 3}, b: {weight: null, rate: null}}}
