title: An evening at home, behind a modem
description: >
  A busy device has eight downloads, a game and pages. Four others have a video, pages, a call and
  a game. The line has 28 Mbit/s down and 10 up, a round trip of 30 ms, and a queue of 300 ms each
  way. The router is set 10% under it, with the shapers of "ppvctl shape" or with CAKE.
duration: 30s
settle: 5s
rtt: 30ms
cc: cubic
tcp_pacing: false
policy: policies/devices.yaml
links: [[server, provider, home, devices]]
nodes:
  down: {link: [home, devices], rate: 25.2mbit}
  up: {link: [home, provider], rate: 9mbit}
  modem-down: {link: [provider, home], mode: fifo, rate: 28mbit, buffer: 300ms}
  modem-up: {link: [provider, server], mode: fifo, rate: 10mbit, buffer: 300ms}
flows:
  downloads: {device: busy, class: device, connections: 8}
  busy-game: {device: busy, class: device, app: game}
  busy-pages: {device: busy, class: device, app: pages}
  video: {class: device, app: video, bitrate: 5mbit}
  pages: {class: device, app: pages}
  call: {class: device, app: call}
  game: {class: device, app: game}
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
    flows: [busy-game, game, call]
    minus: {variant: cake, times: 1.1}
    at_most: 2ms
  short-queue:
    says: The downloads' own round trip is at most 5 ms longer than under CAKE.
    variant: shape
    measure: tcp_round_trip
    flows: downloads
    minus: {variant: cake}
    at_most: 5ms
    reason: >
      The bound lies within the spread between runs. The likely cause is that the downloads wait in one queue
      with the bursts of the other devices' pages and video, which credit lets in. CAKE gives each connection
      a queue of its own.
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
    flows: [busy-pages, pages]
    over: {variant: cake}
    at_most: 1
  no-loss:
    says: No game or call loses more than 0.1%.
    variant: shape
    measure: loss
    flows: [busy-game, game, call]
    at_most: 0.1%
