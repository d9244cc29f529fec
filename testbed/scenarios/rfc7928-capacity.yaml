title: A capacity that changes slowly
source: RFC 7928, section 8.2.6, experiment 1
description: >
  Five Reno flows on a link that changes between 100 and 10 Mbit/s every 20 s. As the RFC asks, a
  queue that only drops its tail stands beside the others; it holds one round trip at 100 Mbit/s.
  The number of flows and the round trip are our choice.
duration: 60s
settle: 5s
rtt: 40ms
cc: reno
policy: policies/devices.yaml
node: {rate_schedule: {0s: 100mbit, 20s: 10mbit, 40s: 100mbit}}
flows:
  bulk: {count: 5, class: device}
variants:
  steady: {node.mode: steady}
  pie: {node.mode: pie, marker: false}
  fifo: {node: {mode: fifo, buffer: 500kB}, marker: false}
claims:
  shorter-queue:
    says: While the link is slow, the queue is under a quarter of drop-tail's.
    variant: [steady, pie]
    phase: 2
    measure: delay_mean
    over: {variant: fifo}
    at_most: 0.25
