title: A mix of applications
source: RFC 7928, section 9.1
description: >
  A voice call in both directions, six users of the web, a constant UDP stream, an adaptive video
  and five bulk transfers, each with an equal share. Only the way down has a bottleneck. The rates,
  the sizes and the round trip are our choice.
  The variant shape is the shaper of "ppvctl shape", and steady a separate marker and node.
duration: 45s
settle: 5s
rtt: 40ms
cc: cubic
policy: policies/devices.yaml
node: {rate: 50mbit}
devices: {phone: receiver}
flows:
  voice-down: &voice {app: call, class: device, device: phone, per_second: 50, packets: 1,
                      packet_size: 200}
  voice-up: {<<: *voice, from: receiver, to: sender}
  web:
    app: pages
    count: 6
    class: device
    spread: 3s
    objects: [&size {lognormal: 8kB, sigma: 0.7}, *size, *size, *size, *size, *size, *size, *size,
              *size]
  cbr: {app: probe, class: device, per_second: 125, packet_size: 1000, echo: false}
  video: {app: video, class: device, bitrate: [750kbit, 1.5mbit, 3mbit, 6mbit], chunk: 2s, buffer: 10s}
  bulk: {count: 5, class: device}
variants:
  shape: {shaper: true}
  steady: {node.mode: steady}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  pie: {node.qdisc: pie, marker: false}
claims:
  voice-keeps-its-packets:
    says: The voice call loses under 1%.
    variant: [shape, steady]
    measure: loss
    flows: voice-down
    at_most: 1%
  video-plays:
    says: The video never stalls.
    variant: [shape, steady]
    measure: stalls
    at_most: 0
