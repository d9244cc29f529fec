title: A call among bursts
description: >
  A large call beside a download, two videos and large pages, each on a device of its own.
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
  call: {app: call, class: device, packets: 12}
  download: {class: device}
  video-bbr: {app: video, class: device, bitrate: 3mbit, chunk: 6s, cc: bbr}
  video-cubic: {app: video, class: device, bitrate: 3mbit, chunk: 6s}
  pages:
    app: pages
    class: device
    objects: [30kB, 300kB, 120kB]
    pause: {uniform: [2.5s, 7.5s]}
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
    flows: call
    across: each
    at_most: 0.1%
  no-wait:
    says: The 99th percentile of its delay is at most 1 ms above CAKE's.
    variant: shape
    measure: one_way_p99
    flows: call
    across: each
    minus: {variant: cake}
    at_most: 1ms
  in-order:
    says: Under 0.1% of its packets are reordered.
    variant: [shape, steady]
    measure: reordered
    flows: call
    across: each
    at_most: 0.1%
  link-is-full:
    says: The link is at most 1 point less full than under CAKE.
    variant: shape
    measure: utilisation
    minus: {variant: cake}
    at_least: -1%
  pages:
    says: Pages load at least 15% faster than under CAKE.
    variant: shape
    measure: load_time_mean
    flows: pages
    across: each
    over: {variant: cake}
    at_most: 0.85
    reason: >
      Pages are faster on average, but by less, and a run holds only a few of them. The link is fuller
      than under CAKE, which probably leaves them less room.
  video-plays:
    says: No video stalls.
    variant: [shape, steady, steady-dscp]
    measure: stalls
    at_most: 0
