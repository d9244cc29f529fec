title: Our PIE and CoDel beside Linux's own
description: >
  Each algorithm runs once in ppv-resnode and once in the kernel, with the same target, buffer and
  timing, under a UDP flow that exceeds the link by a quarter, then 5 TCP flows, and then 20. The
  UDP flow is first, because the cycle that CoDel falls into depends on the state it starts from.
  Linux's PIE updates one clock tick later than it is told to, so in a guest kernel `tupdate 10ms`
  gives the 20 ms that ours is set to.
duration: 105s
settle: 15s
rtt: 50ms
node: {rate: 10mbit}
flows:
  flood: {protocol: udp, rate: 12.5mbit, stop: 35s}
  tcp: {count: {0s: 0, 35s: 5, 70s: 20}}
variants:
  pie:
    node: {mode: pie, profile: rfc8033, target: 15ms, update_interval: 20ms, buffer: 1000p}
  linux-pie:
    node: {qdisc: pie, parameters: target 15ms tupdate 10ms limit 1000 dq_rate_estimator}
  codel:
    node: {mode: codel, target: 5ms, interval: 100ms, buffer: 1000p}
  linux-codel:
    node: {qdisc: codel, parameters: target 5ms interval 100ms limit 1000}
claims:
  pie-target:
    says: Both PIEs hold the mean delay at their target.
    variant: [pie, linux-pie]
    measure: delay_mean
    about: 15ms
    within: 20%
    reason: &linux-is-lower >
      Under TCP, Linux's PIE keeps a shorter queue than its target asks for.
      docs/experiments/scenarios.md lists how the two differ.
  pie-delay:
    says: Our PIE's mean delay is that of Linux's.
    <<: &pie {variant: pie, about: 1}
    measure: delay_mean
    over: {variant: linux-pie}
    within: 20%
    reason: *linux-is-lower
  pie-tail:
    says: Our PIE's 99th percentile of delay is that of Linux's.
    <<: *pie
    measure: delay_p99
    over: {variant: linux-pie}
    within: 30%
  pie-drops:
    says: Our PIE drops as many packets as Linux's.
    <<: *pie
    measure: stats.packets_dropped
    over_time: sum
    over: {variant: linux-pie}
    within: 20%
  pie-utilisation:
    says: Our PIE fills the link as Linux's does.
    <<: *pie
    measure: utilisation
    over: {variant: linux-pie}
    within: 2%
  codel-delay:
    says: Our CoDel's mean delay is that of Linux's.
    <<: &codel {variant: codel, about: 1}
    measure: delay_mean
    over: {variant: linux-codel}
    within: 20%
  codel-tail:
    says: Our CoDel's 99th percentile of delay is that of Linux's.
    <<: *codel
    measure: delay_p99
    over: {variant: linux-codel}
    within: 30%
  codel-drops:
    says: Our CoDel drops as many packets as Linux's.
    <<: *codel
    measure: stats.packets_dropped
    over_time: sum
    over: {variant: linux-codel}
    within: 20%
  codel-utilisation:
    says: Our CoDel fills the link as Linux's does.
    <<: *codel
    measure: utilisation
    over: {variant: linux-codel}
    within: 2%
