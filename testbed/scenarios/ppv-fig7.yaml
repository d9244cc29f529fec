title: TCP beside Background floods, with and without values
source: PPV paper, figure 7
description: >
  Three Background UDP flows each send at the link's 10 Mbit/s. From 30 s, Gold and Silver TCP flows
  of five connections join them. At 120 s every packet gets the value 1, which leaves plain head
  drop. Inferred: CUBIC, 1500-byte packets, an averaging delay of 40 ms, and the end at 150 s.
duration: 150s
rtt: 40ms
cc: cubic
packet_size: 1500
carrier: tos
policy: policies/paper.yaml
marker: {algorithm: buckets, averaging_delay: 40ms}
node: {mode: drop-smallest, rate: 10mbit, buffer: 40ms}
flows:
  gold: {count: {30s: 1, 60s: 2, 90s: 4}, connections: 5}
  silver: {count: {30s: 1, 60s: 2, 90s: 4}, connections: 5}
  background: {count: 3, protocol: udp, rate: 10mbit}
events:
  - {at: 120s, policy: policies/value-one.yaml, label: all values 1}
tcp_pacing: true
inferred:
  tcp_pacing: [false]
  marker.averaging_delay: [200ms]
  cc: [reno]
  packet_size: [1000]
figures: [throughput-log]
controls:
  no-values:
    says: no values
    marker: false
  values-kept:
    says: the values kept
    events: null
claims:
  floods-share-equally:
    says: Alone, the floods share the link equally.
    paper: "3.33 Mbit/s each"
    phase: 1
    measure: rate
    flows: background
    across: each
    about: 3.33mbit
    within: 5%
    no_control: The floods are alike, so a queue without values has no cause to favour one either.
  tcp-protected:
    says: The TCP flows get their desired share although the floods go on.
    paper: "their desired share"
    phase: [2, 3, 4]
    measure: share_error
    at_most: 5%
    control: no-values
    reason: >
      With one flow of each class, Gold falls short. The cause is its sawtooth, as in figure 4. In
      scripts/trace-misses, the error falls from 5.5% to 0.1% if Gold alone has 25 connections, and
      to 0.6% with BBR, which does not back off at a loss.
  overwhelmed:
    says: With equal values, the floods take the link from TCP at once.
    paper: "immediately"
    from: 122s
    to: 150s
    measure: rate
    flows: [gold, silver]
    across: sum
    at_most: 1mbit
    control: values-kept
