title: Pages and a call on a link with room
description: >
  One device loads large pages, and another is in a large call.
  The link is 25 Mbit/s and the round trip 30 ms. Every device has an equal share, and no traffic
  has a special port or DSCP.
duration: 35s
settle: 5s
rtt: 30ms
cc: cubic
policy: policies/devices.yaml
node: {rate: 25mbit}
flows:
  pages: {app: pages, class: device, objects: [30kB, 300kB, 120kB]}
  call: {app: call, class: device, packets: 12}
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
  pages-as-fast-as-cake:
    says: A page takes at most a tenth longer than under CAKE.
    variant: steady
    measure: load_time_mean
    over: {variant: cake}
    at_most: 1.1
    reason: The threshold overshoots after a burst, and stays up while the link idles.
