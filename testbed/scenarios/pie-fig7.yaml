title: PIE and RED on a link whose capacity changes
source: PIE paper, figure 7
description: >
  100 TCP connections share a link of 100 Mbit/s that falls to 20 Mbit/s from 50 s to 100 s. They
  are measured in ten flows of ten, which start at random within a second. Inferred: Linux's Reno
  with SACK for ns-2's New Reno. RED has ns-2's defaults, wait and gentle.
duration: 150s
settle: 10s
rtt: 100ms
cc: reno
packet_size: 1000
node: {rate_schedule: {0s: 100mbit, 50s: 20mbit, 100s: 100mbit}, buffer: 2MB}
flows:
  tcp: {count: 10, connections: 10, spread: 1s}
variants:
  pie: {node: {mode: pie, profile: paper, target: 20ms}}
  red:
    node:
      {mode: red, min_threshold: 400kB, max_threshold: 1600kB, max_probability: 0.1,
       queue_weight: 0.002, wait: true, gentle: true}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  node.wait: [false]
  node.gentle: [false]
figures: [delay, probability]
controls:
  controller-off:
    says: the controller off, and a buffer of 800 kB
    node: {alpha: 0, beta: 0, buffer: 800kB}
  pie:
    says: PIE in RED's place
    node:
      {mode: pie, min_threshold: null, max_threshold: null, max_probability: null,
       queue_weight: null, wait: null, gentle: null}
claims:
  pie-delay:
    says: PIE holds the reference at either capacity.
    paper: "20 ms"
    variant: pie
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  pie-recovers:
    says: After the fall, PIE is soon back under twice the reference.
    paper: "about 3 s"
    variant: pie
    phase: 2
    measure: settling_time
    of: delay_mean
    band: [0ms, 40ms]
    at_most: 4.5s
    control: controller-off
  red-fast-link:
    says: At 100 Mbit/s, RED works near its lower threshold.
    paper: "around 30 ms"
    variant: red
    phase: [1, 3]
    measure: delay_mean
    about: 30ms
    within: 25%
    control: pie
    reason: >
      The cause is ns-2's wait, which needs a longer queue for the same drops. Without it, a
      simulation gives 32 ms here, but only 220 ms on the slow link. Neither setting gives both of
      the paper's figures, which it states only roughly.
  red-slow-link:
    says: At 20 Mbit/s, RED's delay stays high.
    paper: "around 300 ms"
    variant: red
    phase: 2
    measure: delay_mean
    about: 300ms
    within: 25%
    control: pie
