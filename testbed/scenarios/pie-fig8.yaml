title: PIE and RED as the number of flows changes
source: PIE paper, figure 8
description: >
  The number of TCP connections goes through 10, 30, 50, 30 and 10, changing every 50 s. They are
  measured in flows of five. Inferred: the link of 10 Mbit/s from the paper's basic setup, and
  Linux's Reno with SACK for ns-2's New Reno. RED has ns-2's defaults, wait and gentle.
duration: 250s
settle: 10s
stats_interval: 500ms
rtt: 100ms
cc: reno
packet_size: 1000
node: {rate: 10mbit, buffer: 2MB}
flows:
  tcp: {count: {0s: 2, 50s: 6, 100s: 10, 150s: 6, 200s: 2}, connections: 5}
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
  node.rate: [20mbit]
figures: [delay, probability]
controls:
  controller-off:
    says: the controller off
    node: {alpha: 0, beta: 0}
  pie:
    says: PIE in RED's place
    node:
      {mode: pie, min_threshold: null, max_threshold: null, max_probability: null,
       queue_weight: null, wait: null, gentle: null}
claims:
  pie-delay:
    says: PIE holds the reference at every load.
    paper: "20 ms"
    variant: pie
    measure: delay_mean
    about: 20ms
    within: 25%
    control: controller-off
  pie-recovers:
    says: After new connections arrive, PIE is soon back under twice the reference.
    paper: "a couple of seconds"
    variant: pie
    phase: [2, 3]
    measure: settling_time
    of: delay_mean
    band: [0ms, 40ms]
    at_most: 4.5s
    control: controller-off
  red-grows:
    says: RED's delay is higher with 50 connections than with 10.
    paper: "increases with the load"
    variant: red
    phase: 3
    measure: delay_mean
    over: {phase: 1}
    at_least: 1.25
    control: pie
