title: Voice, Gold, Silver and Background, all over UDP
source: PPV paper, figure 6
description: >
  Ten Voice flows of 64 kbit/s and three Background flows of 5 Mbit/s share 10 Mbit/s. From 30 s,
  Gold and Silver flows of 10 Mbit/s join them and double every 30 s, to 17 times the link's rate.
  Inferred: rates in IP bytes, a Voice packet of 160 bytes every 20 ms, 1500 bytes for the others,
  and an averaging delay of 40 ms. Gold and Silver send every 4 ms, to spare the processor.
  The calls begin within the first 3 s.
duration: 150s
packet_size: 1500
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {mode: drop-smallest, rate: 10mbit, buffer: 40ms}
flows:
  voice: {count: 10, protocol: udp, rate: 64kbit, packet_size: 160, spread: 3s}
  gold: {count: {30s: 1, 60s: 2, 90s: 4, 120s: 8}, protocol: udp, rate: 10mbit, pacing: 4ms}
  silver: {count: {30s: 1, 60s: 2, 90s: 4, 120s: 8}, protocol: udp, rate: 10mbit, pacing: 4ms}
  background: {count: 3, protocol: udp, rate: 5mbit}
inferred:
  marker.averaging_delay: [200ms]
  packet_size: [1000]
figures: [throughput-log, shares]
controls:
  no-values:
    says: no values
    marker: false
  as-gold:
    says: Background valued as Gold
    flows.background.class: gold
claims:
  voice-without-loss:
    says: Voice loses no packet in the whole run.
    paper: "no loss"
    phase: run
    measure: lost_packets
    flows: voice
    across: sum
    at_most: 0
    control: no-values
  background-loss:
    says: In the same buffer, Background comes to lose nearly everything.
    paper: "up to 99%"
    phase: 5
    measure: loss
    flows: background
    across: max
    about: 99%
    within: 2%
    control: as-gold
  shares:
    says: Little of the link goes to the wrong flow.
    paper: "met"
    measure: share_error
    at_most: 5%
    control: no-values
  each-flow:
    says: Every flow gets its desired share, to within a quarter.
    paper: "met"
    measure: rate_error
    across: max
    at_most: 25%
    control: no-values
  four-to-one:
    says: While Silver can have 1 Mbit/s, Gold gets four times as much.
    paper: "4"
    phase: 2
    measure: rate
    flows: gold
    over: {flows: silver}
    about: 4
    within: 15%
    control: no-values
  two-to-one:
    says: Below that, Gold gets twice as much as Silver.
    paper: "2"
    phase: [4, 5]
    measure: rate
    flows: gold
    over: {flows: silver}
    about: 2
    within: 15%
    control: no-values
  full-link:
    says: Without Gold and Silver, Background and Voice fill the link.
    paper: "all of the capacity"
    phase: 1
    measure: utilisation
    at_least: 98%
    no_control: UDP alone overloads the link here, so any queue fills it.
