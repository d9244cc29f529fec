title: The delay distributions of PI2 and PIE
source: PI2 paper (ns-3), scenario 4, figures 9 and 10
description: >
  Twenty TCP connections in four flows, or five beside two UDP flows, at targets of 5 and 20 ms.
  "No worse" is taken to allow 10%. The UDP rate is scenario 3's, the only one that the paper gives.
  Inferred: a round trip of 120 ms, from the bottleneck's 100 ms and 10 ms at each end, and
  Linux's Reno with SACK for ns-3's NewReno. The access links have no rate limit here.
duration: 100s
settle: 10s
rtt: 120ms
cc: reno
packet_size: 1000
node:
  rate: 10mbit
  buffer: 200kB
  target: 20ms
  update_interval: 30ms
  alpha: 0.125
  beta: 1.25
  dq_threshold: 10kB
flows:
  tcp: {count: 4, connections: 5}
variants:
  tcp-5ms-pi2: {node: {mode: pi2, target: 5ms}}
  tcp-5ms-pie: {node: {mode: pie, profile: paper, target: 5ms}}
  tcp-20ms-pi2: {node: {mode: pi2}}
  tcp-20ms-pie: {node: {mode: pie, profile: paper}}
  mixed-5ms-pi2:
    node: {mode: pi2, target: 5ms}
    flows: &mixed
      tcp: {count: 5, connections: 1}
      udp: {count: 2, protocol: udp, rate: 10mbit}
  mixed-5ms-pie: {node: {mode: pie, profile: paper, target: 5ms}, flows: *mixed}
  mixed-20ms-pi2: {node: {mode: pi2}, flows: *mixed}
  mixed-20ms-pie: {node: {mode: pie, profile: paper}, flows: *mixed}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  rtt: [240ms]
  flows.udp.rate: [5mbit]
figures: [delay-cdf]
controls:
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
claims:
  tcp-5ms:
    says: With TCP and a target of 5 ms, PI2's 99th percentile is no worse than PIE's.
    paper: "no worse"
    variant: tcp-5ms-pi2
    measure: delay_p99
    over: {variant: tcp-5ms-pie}
    at_most: 1.1
    control: controller-off
  tcp-5ms-median:
    says: Nor is its median.
    paper: "no worse"
    variant: tcp-5ms-pi2
    measure: delay_p50
    over: {variant: tcp-5ms-pie}
    at_most: 1.1
    control: controller-off
  tcp-20ms:
    says: With TCP and a target of 20 ms, PI2's 99th percentile is no worse than PIE's.
    paper: "no worse"
    variant: tcp-20ms-pi2
    measure: delay_p99
    over: {variant: tcp-20ms-pie}
    at_most: 1.1
    control: controller-off
  tcp-20ms-median:
    says: Nor is its median.
    paper: "no worse"
    variant: tcp-20ms-pi2
    measure: delay_p50
    over: {variant: tcp-20ms-pie}
    at_most: 1.1
    control: controller-off
  mixed-5ms:
    says: With UDP too and a target of 5 ms, PI2's 99th percentile is no worse than PIE's.
    paper: "no worse"
    variant: mixed-5ms-pi2
    measure: delay_p99
    over: {variant: mixed-5ms-pie}
    at_most: 1.1
    control: controller-off
  mixed-5ms-median:
    says: Nor is its median.
    paper: "no worse"
    variant: mixed-5ms-pi2
    measure: delay_p50
    over: {variant: mixed-5ms-pie}
    at_most: 1.1
    control: controller-off
  mixed-20ms:
    says: With UDP too and a target of 20 ms, PI2's 99th percentile is no worse than PIE's.
    paper: "no worse"
    variant: mixed-20ms-pi2
    measure: delay_p99
    over: {variant: mixed-20ms-pie}
    at_most: 1.1
    control: controller-off
  mixed-20ms-median:
    says: Nor is its median.
    paper: "no worse"
    variant: mixed-20ms-pi2
    measure: delay_p50
    over: {variant: mixed-20ms-pie}
    at_most: 1.1
    control: controller-off
