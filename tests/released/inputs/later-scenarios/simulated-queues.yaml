title: Queues that only ns-3 has
duration: 10s
marker: false
node: {qdisc: red, rate: 10mbit}
flows: {bulk: {}}
variants:
  red: {}
  cobalt: {node.qdisc: fq_cobalt}
