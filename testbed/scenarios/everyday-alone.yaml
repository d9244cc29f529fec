title: A game beside one download
description: >
  One device downloads, and another plays a game.
  The link is 25 Mbit/s and the round trip 30 ms. Every device has an equal share, and no traffic
  has a special port or DSCP.
  The variant shape is the shaper of "ppvctl shape". steady is a separate marker and node with the
  mark carrier, and steady-dscp the same with the default one.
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
  shape: {shaper: true}
  steady: {carrier: mark}
  steady-dscp: {}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  no-loss:
    says: No game or call loses more than 0.1%.
    variant: [shape, steady, steady-dscp]
    measure: loss
    flows: game
    across: each
    at_most: 0.1%
  no-wait:
    says: The 99th percentile of its delay is at most 1 ms above CAKE's.
    variant: shape
    measure: one_way_p99
    flows: game
    across: each
    minus: {variant: cake}
    at_most: 1ms
  in-order:
    says: Under 0.1% of its packets are reordered.
    variant: [shape, steady]
    measure: reordered
    flows: game
    across: each
    at_most: 0.1%
  link-is-full:
    says: The link is at most 1 point less full than under CAKE.
    variant: shape
    measure: utilisation
    minus: {variant: cake}
    at_least: -1%
