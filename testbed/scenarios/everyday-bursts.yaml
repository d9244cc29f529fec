title: A call among bursts
description: >
  A large call beside a download, two videos and large pages, each on a device of its own.
  The link is 25 Mbit/s and the round trip 30 ms. Every device has an equal share, and no traffic
  has a special port or DSCP.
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
  steady: {node.mode: steady}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  call-keeps-its-packets:
    says: The call, which is within its share, loses under 0.5%.
    variant: [steady, cake]
    measure: loss
    flows: call
    at_most: 0.5%
    reason: A burst that spends its credit outranks a flow that is within its share.
  link-is-full:
    says: The link is at least 90% full.
    variant: [steady, cake]
    measure: utilisation
    at_least: 90%
    reason: The threshold overshoots after a burst, and stays up while the link idles.
