title: Serving the highest value first shares the link, but reorders and delays
source: PPV paper, section IV-B
description: >
  A Gold and a Silver flow of five CUBIC connections share 10 Mbit/s, and the Silver one also sends
  a call. The paper rejects its simplest algorithm without measuring it. Inferred: the settings of
  its figure 5, and that a full buffer drops the smallest value.
duration: 40s
settle: 10s
rtt: 40ms
cc: cubic
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {rate: 10mbit, buffer: 40ms}
flows:
  gold: {connections: 5}
  silver: {class: silver, connections: 5, device: laptop}
  call: {class: silver, app: call, device: laptop}
variants:
  highest-first: {node.mode: highest-first}
  drop-smallest: {node.mode: drop-smallest}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  cc: [reno]
figures: [delay-cdf, latency-cdf]
controls:
  in-order:
    says: drop-smallest
    node.mode: drop-smallest
  highest-first:
    says: highest-first
    node.mode: highest-first
claims:
  reorders:
    says: Highest-first delivers a flow's packets out of order.
    paper: "no in-order delivery"
    variant: highest-first
    measure: reordered
    flows: call
    at_least: 1%
    control: in-order
  long-waits:
    says: Some packets wait over twice the buffer's length.
    paper: "arbitrarily high delays"
    variant: highest-first
    measure: delay_max
    at_least: 80ms
    control: in-order
  bounded:
    says: Under drop-smallest, none waits longer than the buffer and one packet's time.
    variant: drop-smallest
    measure: delay_max
    at_most: 41.2ms
    control: highest-first
