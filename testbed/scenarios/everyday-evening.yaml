title: An evening at home
description: >
  A busy device has eight downloads, a game and pages. Four others have a video, pages, a call and
  a game.
  The link is 25 Mbit/s and the round trip 30 ms. Every device has an equal share, and no traffic
  has a special port or DSCP.
duration: 35s
settle: 5s
rtt: 30ms
cc: cubic
policy: policies/devices.yaml
node: {rate: 25mbit}
flows:
  busy-downloads: {device: busy, class: device, connections: 8}
  busy-game: {app: game, device: busy, class: device}
  busy-pages: {app: pages, device: busy, class: device}
  video: {app: video, class: device, bitrate: 5mbit}
  pages: {app: pages, class: device}
  call: {app: call, class: device}
  game: {app: game, class: device}
variants:
  steady: {node.mode: steady}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  game-survives-its-device:
    says: The game on the busy device loses under 0.5%.
    variant: [steady, cake]
    measure: loss
    flows: busy-game
    at_most: 0.5%
    reason: The policy sees one flow, so the game shares the losses of the downloads.
  call-need-not-wait:
    says: 99% of the call's packets arrive within 20 ms.
    variant: [steady, cake]
    measure: one_way_p99
    flows: call
    at_most: 20ms
    reason: In one shared queue the call waits behind every burst.
  link-is-full:
    says: The link is at least 90% full.
    variant: [steady, cake]
    measure: utilisation
    at_least: 90%
    reason: The threshold overshoots after a burst, and stays up while the link idles.
