title: Response under load in both directions
description: >
  Four TCP connections each way fill a line of 25 Mbit/s down and 5 up, while a probe measures the
  delay from each end. All of it belongs to one device, so only what happens within a device's share
  can help the probes. Unlike Flent's test of this name, no traffic has a DSCP.
  The variant shape is the shaper of "ppvctl shape". steady is a separate marker and node with the
  mark carrier, and steady-dscp the same with the default one.
duration: 35s
settle: 5s
rtt: 30ms
cc: cubic
policy: policies/devices.yaml
links:
  - [server, isp, home, pc]
nodes:
  downlink: {link: [isp, home], rate: 25mbit}
  uplink: {link: [home, isp], rate: 5mbit}
markers:
  down: {at: isp, from: server}
  up: {at: home, from: pc}
devices: {laptop: pc}
flows:
  download: {count: 4, device: laptop, class: device, from: server, to: pc}
  upload: {count: 4, device: laptop, class: device, from: pc, to: server}
  probe-down: {app: probe, device: laptop, class: device, from: server, to: pc}
  probe-up: {app: probe, device: laptop, class: device, from: pc, to: server}
variants:
  shape: {shaper: true}
  steady: {carrier: mark}
  steady-dscp: {}
  cake:
    nodes.downlink: {qdisc: cake, parameters: besteffort dual-dsthost}
    nodes.uplink: {qdisc: cake, parameters: besteffort dual-srchost ack-filter}
    markers: null
  fq_codel: {nodes.downlink.qdisc: fq_codel, nodes.uplink.qdisc: fq_codel, markers: null}
  pie: {nodes.downlink.qdisc: pie, nodes.uplink.qdisc: pie, markers: null}
claims:
  no-loss:
    says: No probe loses more than 0.1%.
    variant: [shape, steady, steady-dscp]
    measure: loss
    flows: [probe-down, probe-up]
    across: each
    at_most: 0.1%
  no-wait:
    says: The 99th percentile of its delay is at most 1 ms above CAKE's.
    variant: shape
    measure: one_way_p99
    flows: [probe-down, probe-up]
    across: each
    minus: {variant: cake}
    at_most: 1ms
  in-order:
    says: Under 0.1% of its packets are reordered.
    variant: [shape, steady]
    measure: reordered
    flows: [probe-down, probe-up]
    across: each
    at_most: 0.1%
  downlink-is-full:
    says: The downlink is at most 1 point less full than under CAKE.
    variant: shape
    measure: utilisation
    node: downlink
    minus: {variant: cake}
    at_least: -1%
  uplink-is-full:
    says: The uplink is at most 1 point less full than under CAKE.
    variant: shape
    measure: utilisation
    node: uplink
    minus: {variant: cake}
    at_least: -1%
    reason: >
      On 5 Mbit/s the shaper's target of 7 ms is only three full packets, so the queue probably runs empty
      after the uploads back off. The separate node, with 20 ms, carries more.
