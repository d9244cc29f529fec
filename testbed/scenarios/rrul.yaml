title: Response under load in both directions
description: >
  Four TCP connections each way fill a line of 25 Mbit/s down and 5 up, while a probe measures the
  delay from each end. All of it belongs to one device, so only what happens within a device's share
  can help the probes. Unlike Flent's test of this name, no traffic has a DSCP.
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
  steady: {nodes.downlink.mode: steady, nodes.uplink.mode: steady}
  cake:
    nodes.downlink: {qdisc: cake, parameters: besteffort dual-dsthost}
    nodes.uplink: {qdisc: cake, parameters: besteffort dual-srchost}
    markers: null
  fq_codel: {nodes.downlink.qdisc: fq_codel, nodes.uplink.qdisc: fq_codel, markers: null}
  pie: {nodes.downlink.qdisc: pie, nodes.uplink.qdisc: pie, markers: null}
claims:
  downlink-is-used:
    says: The uploads leave the downloads most of their link.
    measure: utilisation
    node: downlink
    at_least: 75%
  uplink-is-used:
    says: The uplink is full.
    measure: utilisation
    node: uplink
    at_least: 85%
  stays-responsive:
    says: Both queues together add less than 70 ms to the median round trip.
    measure: round_trip_p50
    at_most: 100ms
