title: A video keeps its base layer while its enhancement layer is cut
description: >
  A video of a 1 Mbit/s base layer and a 4 Mbit/s enhancement layer is one flow. It shares 10 Mbit/s
  equally with two TCP downloads, and then with a UDP flood as well. With `important` the flow's
  high values go to the base layer. Without it the video gets the same rate, and both layers lose.
source: PPV paper, section III-B
duration: 30s
settle: 5s
quick: 20s
carrier: wide
policy:
  classes:
    video: {weight: 1, important: {sport: 20000}}
    other: {weight: 1}
marker: {algorithm: buckets}
node: {mode: drop-smallest, rate: 10mbit}
flows:
  video: {protocol: udp, layers: {base: 1mbit, enhancement: 4mbit}}
  download: {class: other, count: 2, connections: 5, rtt: 40ms}
  flood: {class: other, protocol: udp, rate: 5mbit, start: 15s}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [throughput]
variants:
  buckets: {}
  random: {marker.algorithm: random}
  no-base-layer:
    policy: {classes: {video: {weight: 1}, other: {weight: 1}}}
controls:
  no-base-layer:
    says: no base layer named
    policy: {classes: {video: {weight: 1}, other: {weight: 1}}}
  base-layer:
    says: the base layer named
    policy: {classes: {video: {weight: 1, important: {sport: 20000}}, other: {weight: 1}}}
  no-values:
    says: no values
    marker: false
claims:
  base-is-whole:
    says: The base layer loses no packet.
    variant: [buckets, random]
    phase: run
    measure: lost_packets
    flows: video/base
    at_most: 0
    control: no-base-layer
  enhancement-is-cut:
    # At shares of 3.33 and 2.5 Mbit/s it loses 42% and 62%.
    says: The enhancement layer loses over a third of its packets.
    variant: [buckets, random]
    measure: loss
    flows: video/enhancement
    at_least: 33.334%
    control: no-values
    reason: >
      It is at the bound's edge, under the random marker. Our guess is that the evenly paced video
      gains on TCP.
  same-quota:
    says: The video as a whole gets its share, with or without a base layer.
    measure: rate_to_ideal
    flows: video
    about: 1
    within: 10%
    control: no-values
    reason: >
      It is at the bound's edge. Our guess is that the random marker gives TCP's bursts low values,
      so that the evenly paced video gains on it.
  base-loses-without:
    says: Without `important`, the base layer loses packets too.
    variant: no-base-layer
    phase: run
    measure: loss
    flows: video/base
    at_least: 10%
    control: base-layer
