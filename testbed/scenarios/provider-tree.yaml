title: A site with two access points, beside HTB
description: >
  A site of 40 Mbit/s feeds access points of 12 and 30. Three subscribers are behind the small one.
  Four are behind the other, of whom one has a plan of 4 Mbit/s and one twice the weight. One at each
  also makes a call. At first the small access point is full; after 40 s two of its subscribers
  leave, and the large one is. The shaper has one queue for each full link, and knows no flows there.
  HTB has the same tree, with a queue for each download and each call, and is told every share.
duration: 80s
settle: 10s
rtt: 30ms
cc: cubic
connections: 4
policy:
  classes:
    basic: {weight: 1}
    plus: {weight: 2}
    small: {weight: 1, cap: 4mbit}
  links:
    north: {rate: 12mbit}
    south: {rate: 30mbit}
node: {rate: 40mbit}
flows:
  north: {class: basic, link: north, count: 3, device: [n1, n2, n3], stop: [80s, 40s, 40s]}
  north-call: &call
    {class: basic, link: north, device: n1, protocol: udp, rate: 300kbit, packet_size: 300, connections: 1}
  south: {class: basic, link: south, count: 2}
  south-plus: {class: plus, link: south}
  south-small: {class: small, link: south, device: s1}
  south-call: {<<: *call, class: small, link: south, device: s1}
variants:
  shaper: {shaper: true}
  htb: {node.qdisc: htb, marker: false}
claims:
  shares:
    says: At most 3% of the site goes to the wrong subscriber.
    measure: share_error
    at_most: 3%
  full:
    says: The site is at least 97% used.
    measure: utilisation
    at_least: 97%
  calls:
    says: The calls lose nothing.
    measure: lost_packets
    phase: run
    flows: [north-call, south-call]
    at_most: 0
