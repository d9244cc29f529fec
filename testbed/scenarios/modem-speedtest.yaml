title: A speed test, behind a modem
description: >
  One device has four downloads, and pings 50 times a second. The line has 50 Mbit/s down and 10
  up, a round trip of 20 ms, and a queue of 300 ms each way. The router is set 10% under it, with
  the shapers of "ppvctl shape" or with CAKE.
duration: 30s
settle: 5s
rtt: 20ms
cc: cubic
tcp_pacing: false
policy: policies/devices.yaml
links: [[server, provider, home, devices]]
nodes:
  down: {link: [home, devices], rate: 45mbit}
  up: {link: [home, provider], rate: 9mbit}
  modem-down: {link: [provider, home], mode: fifo, rate: 50mbit, buffer: 300ms}
  modem-up: {link: [provider, server], mode: fifo, rate: 10mbit, buffer: 300ms}
flows:
  downloads: {device: pc, class: device, connections: 4}
  ping: {device: pc, class: device, app: probe, per_second: 50}
variants:
  shape: {shaper: [down, up], nodes.down.ingress: true}
  cake:
    nodes.down: {qdisc: cake, parameters: besteffort dual-dsthost ingress}
    nodes.up: {qdisc: cake, parameters: besteffort dual-srchost ack-filter}
    markers: null
claims:
  no-wait:
    says: The 99th percentile of a game's or call's delay is at most 1.1 times CAKE's, plus 2 ms.
    variant: shape
    measure: one_way_p99
    flows: ping
    minus: {variant: cake, times: 1.1}
    at_most: 2ms
  short-queue:
    says: The downloads' own round trip is at most 5 ms longer than under CAKE.
    variant: shape
    measure: tcp_round_trip
    flows: downloads
    minus: {variant: cake}
    at_most: 5ms
  delivered:
    says: At most 1 point less is delivered than under CAKE.
    variant: shape
    measure: utilisation
    minus: {variant: cake}
    at_least: -1%
  no-loss:
    says: No game or call loses more than 0.1%.
    variant: shape
    measure: loss
    flows: ping
    at_most: 0.1%
