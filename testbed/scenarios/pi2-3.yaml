title: PI2 and PIE under TCP and unresponsive UDP
source: PI2 paper (ns-3), scenario 3, figures 7 and 8
description: >
  Five TCP connections and two UDP flows start together on 10 Mbit/s. The paper's UDP rate of
  10 Mbit/s is taken to be that of each flow.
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
  tcp: {count: 5}
  udp: {count: 2, protocol: udp, rate: 10mbit}
variants:
  pi2: {node.mode: pi2}
  pie: {node: {mode: pie, profile: paper}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  rtt: [240ms]
  flows.udp.rate: [5mbit]
figures: [link, delay-cdf]
controls:
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
claims:
  delay:
    says: Both keep the queue delay around the target.
    paper: "20 ms"
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  full-link:
    says: Both fill the link.
    paper: "completely"
    measure: utilisation
    at_least: 99%
    no_control: UDP alone overloads the link here, so any queue fills it.
