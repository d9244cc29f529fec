title: A game beside one download
description: >
  One device downloads, and another plays a game.
  The link is 25 Mbit/s and the round trip 30 ms. Every device has an equal share, and no traffic
  has a special port or DSCP.
duration: 35s
settle: 5s
rtt: 30ms
cc: cubic
policy: policies/devices.yaml
node: {rate: 25mbit}
flows:
  download: {class: device}
  game: {app: game, class: device}
variants:
  steady: {node.mode: steady}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  game-need-not-wait:
    says: The game's median delay is under 2 ms.
    variant: [steady, cake]
    measure: one_way_p50
    at_most: 2ms
    reason: In one shared queue the game waits behind the download.
  link-is-full:
    says: The download fills the link.
    variant: [steady, cake]
    measure: utilisation
    at_least: 90%
