title: Bursts beside steady traffic
source: RFC 7928, section 7.2
description: >
  The RFC's four cases, one to a phase. Pages and a constant UDP stream run throughout. A bulk
  transfer joins them in the second and fourth, and bursty video frames in the third and fourth. A
  page has 55 objects and six connections side by side. The rates, the sizes and the round trip are
  our choice.
  The variant shape is the shaper of "ppvctl shape", and steady a separate marker and node.
duration: 80s
settle: 3s
rtt: 40ms
cc: cubic
policy: policies/devices.yaml
node: {rate: 20mbit}
flows:
  web:
    app: pages
    class: device
    objects: [&size {lognormal: 8kB, sigma: 0.7}, *size, *size, *size, *size, *size, *size, *size,
              *size]
    pause: 500ms
  cbr: {app: probe, class: device, per_second: 125, packet_size: 1000, echo: false}
  bulk: {count: 2, class: device, start: [20s, 60s], length: 20s}
  video: {app: call, class: device, packets: 15, start: 40s}
variants:
  shape: {shaper: true}
  steady: {node.mode: steady}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  cbr-keeps-its-packets:
    says: The constant stream, which is far within its share, loses under 1%.
    variant: [shape, steady]
    measure: loss
    flows: cbr
    at_most: 1%
