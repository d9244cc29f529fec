title: Admission control keeps the calls that fit
description: >
  Thirty calls of 200 kbit/s arrive, four a second, at a 4.1 Mbit/s link that also carries a TCP
  download. Nineteen fit into 95% of it. Then the link slows to 2.2 Mbit/s, where ten fit. With
  feedback the marker refuses the excess and pre-empts the newest; without it the calls share the loss.
source: PPV paper, section VI-A
duration: 50s
phases: [0s, 30s]
settle: 10s
quick: 40s
policy:
  classes:
    call: {tvf: [[220kbit, 300000000]], min_rate: 200kbit, preempt: true}
    download: {weight: 1}
node: {mode: drop-smallest, rate: 4.1mbit, publish: ./feedback.sock}
marker: {algorithm: buckets, feedback: ./feedback.sock}
packet_size: 500
flows:
  first-calls:
    {count: 10, class: call, protocol: udp, rate: 200kbit, start: {from: 1s, step: 250ms},
     ideal: 200kbit}
  later-calls:
    {count: 9, class: call, protocol: udp, rate: 200kbit, start: {from: 4s, step: 250ms},
     ideal: {0s: 200kbit, 30s: 0}}
  excess-calls:
    {count: 11, class: call, protocol: udp, rate: 200kbit, start: {from: 6.5s, step: 250ms},
     ideal: 0}
  download: {rate: 500kbit, rtt: 40ms, ideal: {0s: 300kbit, 30s: 200kbit}}
events:
  - {at: 30s, set: {rate: 2.2mbit}}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
figures: [throughput, flow-map]
variants:
  feedback: {}
  no-feedback: {node.publish: null, marker.feedback: null}
controls:
  feedback:
    says: feedback
    node.publish: ./feedback.sock
    marker.feedback: ./feedback.sock
  no-feedback:
    says: no feedback
    node.publish: null
    marker.feedback: null
claims:
  admitted:
    says: The 19 calls that fit keep their rate.
    variant: feedback
    phase: 1
    measure: rate_error
    flows: [first-calls, later-calls]
    across: max
    at_most: 2%
    control: no-feedback
  refused:
    says: The other 11 never get a packet through.
    variant: feedback
    phase: run
    measure: rate
    flows: excess-calls
    across: max
    at_most: 0
    control: no-feedback
  kept:
    says: On the slower link, the first 10 keep their rate.
    variant: feedback
    phase: 2
    measure: rate_error
    flows: first-calls
    across: max
    at_most: 2%
    control: no-feedback
  preempted:
    says: The other 9 are pre-empted within 3 s.
    variant: feedback
    from: 33s
    to: 50s
    measure: rate
    flows: later-calls
    across: max
    at_most: 0
    control: no-feedback
  loss-without:
    # 1 - 4.1 / 6 = 32%, and more on the slower link.
    says: Without feedback, even the first calls lose over a quarter of their packets.
    variant: no-feedback
    measure: loss
    flows: first-calls
    across: mean
    at_least: 25%
    control: feedback
