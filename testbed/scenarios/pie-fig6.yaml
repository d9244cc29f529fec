title: PIE lets a short burst through
source: PIE paper, figure 6
description: >
  At 1 s, a UDP burst of 25 Mbit/s meets an idle link of 10 Mbit/s. It lasts 100 or 200 ms, and
  PIE's burst allowance is 100 ms or 0. Times count from the burst's first packet. The longer burst
  also overflows the buffer, so the claims about drops count only PIE's own.
duration: 3s
quick: 3s
phases: [0s]
settle: 0s
interval: 100ms
stats_interval: 10ms
packet_size: 1000
pacing: 1ms
node: {mode: pie, profile: paper, rate: 10mbit, buffer: 200kB, target: 20ms, max_burst: 100ms}
flows:
  burst: {protocol: udp, rate: 25mbit, start: 1s, length: 100ms}
variants:
  short: {}
  long: {flows.burst.length: 200ms}
  short-no-allowance: {node.max_burst: 0ms}
  long-no-allowance: {node.max_burst: 0ms, flows.burst.length: 200ms}
inferred:
  pacing: [5ms]
figures: [drops]
controls:
  no-allowance:
    says: no allowance
    node.max_burst: 0ms
  fifo:
    says: tail drop
    node: {mode: fifo, profile: null, target: null, max_burst: null}
claims:
  short-burst-passes:
    says: A burst within the allowance loses nothing.
    paper: "no drops"
    variant: short
    phase: run
    measure: lost_packets
    at_most: 0
    control: no-allowance
  long-burst-dropped-later:
    says: A longer burst meets its first drop when the allowance is spent.
    paper: "after 100 ms"
    variant: long
    phase: run
    measure: stats.drops.aqm
    over_time: first
    minus: {measure: stats.packets_in}
    about: 100ms
    within: 25%
    control: fifo
  no-allowance:
    says: Without an allowance, drops begin within two updates.
    paper: "right from the beginning"
    variant: [short-no-allowance, long-no-allowance]
    phase: run
    measure: stats.drops.aqm
    over_time: first
    minus: {measure: stats.packets_in}
    at_most: 60ms
    control: fifo
    reason: >
      From an idle start the gains are divided by 8, so by the paper's own formula the probability
      stays under 2% for the first two updates. When the first drop falls is then chance.
  short-burst-loses:
    says: Without an allowance, even the short burst loses packets.
    paper: "drops"
    variant: short-no-allowance
    phase: run
    measure: lost_packets
    at_least: 1
    control: fifo
  longer-loses-more:
    says: The longer burst loses more packets.
    paper: "more drops"
    variant: long-no-allowance
    phase: run
    measure: stats.drops.aqm
    over_time: sum
    minus: {variant: short-no-allowance}
    at_least: 1
    control: fifo
