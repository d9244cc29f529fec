title: The delay of PIE and CoDel under 20 TCP connections
source: PIE paper, figure 10
description: >
  Twenty Reno connections share 10 Mbit/s, at targets of 5 and 20 ms. They are measured in four
  flows of five. PIE runs with both profiles: the paper describes one, but measured its authors'
  kernel code, whose rules became RFC 8033. CoDel is that of RFC 8289, where the paper had Linux
  3.5's. Inferred: 1 KB is 1000 IP bytes.
duration: 100s
rtt: 100ms
cc: reno
packet_size: 1000
node: {rate: 10mbit, buffer: 200p}
flows:
  tcp: {count: 4, connections: 5}
variants:
  pie-5ms: {node: {mode: pie, profile: rfc8033, update_interval: 30ms, target: 5ms}}
  paper-5ms: {node: {mode: pie, profile: paper, target: 5ms}}
  codel-5ms: {node: {mode: codel, interval: 100ms, target: 5ms}}
  pie-20ms: {node: {mode: pie, profile: rfc8033, update_interval: 30ms, target: 20ms}}
  paper-20ms: {node: {mode: pie, profile: paper, target: 20ms}}
  codel-20ms: {node: {mode: codel, interval: 100ms, target: 20ms}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  packet_size: [1024]
figures: [delay-cdf]
controls:
  overreacting:
    says: gains 100 times as high
    node: {alpha: 12.5, beta: 125}
  eager:
    says: a target and an interval of 1 ms
    node: {target: 1ms, interval: 1ms}
  fifo:
    says: tail drop
    node: {mode: fifo, profile: null, update_interval: null, interval: null, target: null}
claims:
  pie-under-5ms:
    says: At a target of 5 ms, most delays under PIE are below it.
    paper: "70%"
    variant: [pie-5ms, paper-5ms]
    measure: delay_under
    limit: 5ms
    at_least: 60%
    at_most: 80%
    control: fifo
    reason: >
      The paper's own rules meet the bound, and those of RFC 8033 are just under it. Neither profile
      gives both this figure and the paper's throughput. Our guess is that the authors' kernel code
      of 2012 lay between them; it was not run.
  codel-under-5ms:
    says: Under CoDel, far fewer are.
    paper: "30%"
    variant: codel-5ms
    measure: delay_under
    limit: 5ms
    at_least: 20%
    at_most: 40%
    control: fifo
  both-under-20ms:
    says: At that target, both keep nearly all delays below 20 ms.
    paper: "over 90%"
    variant: [pie-5ms, paper-5ms, codel-5ms]
    measure: delay_under
    limit: 20ms
    at_least: 90%
    control: fifo
    reason: >
      PIE meets it, but under CoDel only two thirds of the delays are below 20 ms. Our guess is that
      Linux 3.5's CoDel, which the paper used, drops faster than that of RFC 8289; it was not run.
  pie-under-20ms:
    says: At a target of 20 ms, half the delays under PIE are below it.
    paper: "50%"
    variant: [pie-20ms, paper-20ms]
    measure: delay_under
    limit: 20ms
    at_least: 40%
    at_most: 60%
    control: fifo
  codel-under-20ms:
    says: Under CoDel, somewhat fewer are.
    paper: "40%"
    variant: codel-20ms
    measure: delay_under
    limit: 20ms
    at_least: 30%
    at_most: 50%
    control: fifo
  pie-5ms-throughput:
    says: PIE nearly fills the link at a target of 5 ms.
    paper: "9.66 Mbit/s"
    variant: [pie-5ms, paper-5ms]
    measure: throughput
    about: 9.66mbit
    within: 2%
    control: overreacting
    reason: >
      The rules of RFC 8033 meet the bound. The paper's own leave the link half idle for about 15 s
      after slow start, as docs/daemons/resnode.md explains.
  codel-5ms-throughput:
    says: CoDel nearly fills the link at a target of 5 ms.
    paper: "9.84 Mbit/s"
    variant: codel-5ms
    measure: throughput
    about: 9.84mbit
    within: 2%
    control: eager
  pie-20ms-throughput:
    says: PIE nearly fills the link at a target of 20 ms.
    paper: "9.87 Mbit/s"
    variant: [pie-20ms, paper-20ms]
    measure: throughput
    about: 9.87mbit
    within: 2%
    control: overreacting
  codel-20ms-throughput:
    says: CoDel nearly fills the link at a target of 20 ms.
    paper: "9.94 Mbit/s"
    variant: codel-20ms
    measure: throughput
    about: 9.94mbit
    within: 2%
    control: eager
