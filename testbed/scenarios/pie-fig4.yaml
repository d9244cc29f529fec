title: PIE under light, heavy and unresponsive load
source: PIE paper, figures 4 and 5
description: >
  PIE holds 20 ms on 10 Mbit/s with 5 TCP connections, with 50, and with 5 beside two UDP flows of
  6 Mbit/s. The 50 are measured in ten flows of five. Inferred: Linux's Reno with SACK for ns-2's
  New Reno, and 100 s as in the paper's testbed.
duration: 100s
rtt: 100ms
cc: reno
packet_size: 1000
node: {mode: pie, profile: paper, rate: 10mbit, buffer: 200kB, target: 20ms}
flows:
  tcp: {count: 5}
variants:
  light: {}
  heavy: {flows.tcp: {count: 10, connections: 5}}
  mixed: {flows.udp: {count: 2, protocol: udp, rate: 6mbit}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  duration: [50s]
figures: [link, delay-cdf]
controls:
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
  overreacting:
    says: fixed gains 100 times as high
    node: {alpha: 12.5, beta: 125, fixed_gains: true, max_burst: 0ms}
  unequal:
    says: unequal round trips
    flows.tcp.rtt: {from: 40ms, step: 30ms}
claims:
  delay:
    says: The queue delay stays around the reference under every load.
    paper: "20 ms"
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  light-throughput:
    says: Five connections nearly fill the link.
    paper: "9.82 Mbit/s"
    variant: light
    measure: throughput
    about: 9.82mbit
    within: 2%
    control: overreacting
  fair-shares:
    says: Each of the five gets close to its fair share.
    paper: "1.80 to 2.15 Mbit/s"
    variant: light
    measure: rate
    across: each
    about: 2mbit
    within: 15%
    control: unequal
    reason: >
      Our guess is chance, since PIE does nothing to share the link. The simulations mostly meet the
      bound.
  full-link:
    says: The heavy and the mixed load fill the link.
    paper: "100%"
    variant: [heavy, mixed]
    measure: utilisation
    at_least: 99%
    control: overreacting
