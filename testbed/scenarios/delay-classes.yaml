title: Two Delay Classes, each of which overloads the link
description: >
  An urgent class with a bound of 8 ms and a relaxed one with 80 ms are each sent three UDP flows,
  together more than the link's 5 Mbit/s. First the urgent flows have a quarter of the others'
  weight, then the same, then four times as much. In the last phase one relaxed TCP flow meets one
  urgent flood of low value.
source: PPV paper, sections III-A and IV-C
duration: 45s
settle: 3s
quick: 24s
carrier: wide
packet_size: 1000
policy:
  classes:
    urgent-low: {weight: 1, delay_class: 0}
    urgent-equal: {weight: 4, delay_class: 0}
    urgent-high: {weight: 16, delay_class: 0}
    relaxed: {weight: 4, delay_class: 1}
marker: {algorithm: buckets}
node: {mode: delay-aware, rate: 5mbit, delay_bounds: "8ms,80ms"}
flows:
  # Senders this slow get real-time priority. One that stalls sends a burst, which 8 ms cannot hold.
  relaxed: {count: 3, protocol: udp, rate: 1.8mbit, stop: 30s}
  urgent-low: {count: 3, protocol: udp, rate: 1.85mbit, stop: 10s}
  urgent-equal: {count: 3, protocol: udp, rate: 1.85mbit, start: 10s, stop: 20s}
  urgent-high: {count: 3, protocol: udp, rate: 1.85mbit, start: 20s, stop: 30s}
  relaxed-tcp: {class: relaxed, connections: 5, rtt: 40ms, start: 30s}
  urgent-flood: {class: urgent-low, protocol: udp, rate: 5.5mbit, start: 30s}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [shares]
controls:
  long-bounds:
    says: bounds five times as long
    node.delay_bounds: "40ms,400ms"
  no-values:
    says: no values
    marker: false
claims:
  urgent-bound:
    # 1000 bytes take 1.6 ms.
    says: No urgent packet waits longer than 8 ms and one packet's time.
    phase: run
    measure: delay_max
    field: class_delay_ms.0
    at_most: 9.6ms
    control: long-bounds
  relaxed-bound:
    says: No relaxed packet waits longer than 80 ms and one packet's time.
    phase: run
    measure: delay_max
    field: class_delay_ms.1
    at_most: 81.6ms
    control: long-bounds
  shares:
    says: With both classes overloading the link, values decide the shares.
    phase: [1, 2, 3]
    measure: share_error
    at_most: 5%
    control: no-values
  tcp-shares:
    says: Relaxed TCP gets its share against an urgent flood.
    phase: 4
    measure: share_error
    at_most: 5%
    control: no-values
    reason: >
      It is at the bound's edge. Our guess is that TCP backs off after each loss, and the flood
      takes what it leaves.
  full-link:
    says: The link stays full.
    measure: utilisation
    at_least: 95%
    no_control: UDP alone overloads the link here, so any queue fills it.
