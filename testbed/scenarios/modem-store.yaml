title: A game store's 32 connections, behind a modem
description: >
  One device has 32 downloads from a near server, a second has a game, and a third pages. The line
  has 50 Mbit/s down and 10 up, a round trip of 12 ms, and a queue of 300 ms each way. The router
  is set 10% under it, with the shapers of "ppvctl shape" or with CAKE.
duration: 30s
settle: 5s
rtt: 12ms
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
  downloads: {class: device, connections: 32}
  game: {class: device, app: game}
  pages: {class: device, app: pages}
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
    flows: game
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
  pages:
    says: No page loads more slowly than under CAKE.
    variant: shape
    measure: load_time_mean
    flows: pages
    over: {variant: cake}
    at_most: 1
  no-loss:
    says: No game or call loses more than 0.1%.
    variant: shape
    measure: loss
    flows: game
    at_most: 0.1%
