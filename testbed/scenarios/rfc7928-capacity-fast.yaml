title: A capacity that changes quickly
source: RFC 7928, section 8.2.6, experiment 2
description: >
  Five Reno flows on a link that changes between 100 and 10 Mbit/s every 100 ms. As the RFC asks, a
  queue that only drops its tail stands beside the others; it holds one round trip at 100 Mbit/s.
  The number of flows and the round trip are our choice.
duration: 20s
stats_interval: 25ms
settle: 5s
rtt: 40ms
cc: reno
policy: policies/devices.yaml
node: {trace: traces/100-and-10-mbit.trace}
flows:
  bulk: {count: 5, class: device}
variants:
  steady: {node.mode: steady}
  pie: {node.mode: pie, marker: false}
  fifo: {node: {mode: fifo, buffer: 500kB}, marker: false}
claims:
  as-full:
    says: Under steady the link is at least as full as under PIE.
    variant: steady
    measure: utilisation
    over: {variant: pie}
    at_least: 1
  shorter-queue:
    says: The queue is shorter than drop-tail's.
    variant: [steady, pie]
    measure: delay_mean
    over: {variant: fifo}
    at_most: 1
