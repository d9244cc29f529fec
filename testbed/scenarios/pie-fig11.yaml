title: The delay of PIE and CoDel under a UDP overload
source: PIE paper, figure 11
description: >
  Five Reno connections and two UDP flows of 6 Mbit/s share 10 Mbit/s, at targets of 5 and 20 ms.
  CoDel is that of RFC 8289, where the paper had Linux 3.5's. Inferred: 1 KB is 1000 IP bytes, and
  the round trip and duration are those of figure 10.
duration: 100s
rtt: 100ms
cc: reno
packet_size: 1000
node: {rate: 10mbit, buffer: 200p}
flows:
  tcp: {count: 5}
  udp: {count: 2, protocol: udp, rate: 6mbit}
variants:
  pie-5ms: {node: {mode: pie, profile: paper, target: 5ms}}
  codel-5ms: {node: {mode: codel, interval: 100ms, target: 5ms}}
  pie-20ms: {node: {mode: pie, profile: paper, target: 20ms}}
  codel-20ms: {node: {mode: codel, interval: 100ms, target: 20ms}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1024]
  rtt: [50ms]
figures: [delay-cdf]
controls:
  pie:
    says: PIE in CoDel's place
    node: {mode: pie, interval: null}
  fifo:
    says: tail drop
    node: {mode: fifo, profile: null, interval: null, target: null}
claims:
  codel-loses-control:
    says: Under CoDel, fewer than half the delays are below 100 ms.
    paper: "the majority over 100 ms"
    variant: [codel-5ms, codel-20ms]
    measure: delay_under
    limit: 100ms
    at_most: 50%
    control: pie
  pie-under-5ms:
    says: At a target of 5 ms, most delays under PIE are below it.
    paper: "70%"
    variant: pie-5ms
    measure: delay_under
    limit: 5ms
    at_least: 60%
    at_most: 80%
    control: fifo
  pie-under-20ms:
    says: So they are at a target of 20 ms.
    paper: "60%"
    variant: pie-20ms
    measure: delay_under
    limit: 20ms
    at_least: 50%
    at_most: 70%
    control: fifo
    reason: >
      It is a point under the bound. PIE holds the mean at the target, so about half of the delays
      lie below it. Our guess is that the paper's 60% comes from a longer tail: about 10% of its
      delays exceed 40 ms, against 0.5% here.
  pie-under-10ms:
    says: At a target of 5 ms, few delays under PIE exceed twice the target.
    paper: "close to 90% below"
    variant: pie-5ms
    measure: delay_under
    limit: 10ms
    at_least: 80%
    control: fifo
  pie-under-40ms:
    says: Nor do they at a target of 20 ms.
    paper: "close to 90% below"
    variant: pie-20ms
    measure: delay_under
    limit: 40ms
    at_least: 80%
    control: fifo
  pie-5ms-throughput:
    says: PIE nearly fills the link at a target of 5 ms.
    paper: "9.79 Mbit/s"
    variant: pie-5ms
    measure: throughput
    about: 9.79mbit
    within: 2%
    no_control: UDP alone overloads the link here, so any queue fills it.
  codel-5ms-throughput:
    says: CoDel nearly fills the link at a target of 5 ms.
    paper: "9.89 Mbit/s"
    variant: codel-5ms
    measure: throughput
    about: 9.89mbit
    within: 2%
    no_control: UDP alone overloads the link here, so any queue fills it.
  pie-20ms-throughput:
    says: PIE nearly fills the link at a target of 20 ms.
    paper: "9.88 Mbit/s"
    variant: pie-20ms
    measure: throughput
    about: 9.88mbit
    within: 2%
    no_control: UDP alone overloads the link here, so any queue fills it.
  codel-20ms-throughput:
    says: CoDel nearly fills the link at a target of 20 ms.
    paper: "9.91 Mbit/s"
    variant: codel-20ms
    measure: throughput
    about: 9.91mbit
    within: 2%
    no_control: UDP alone overloads the link here, so any queue fills it.
