title: Shapers and baselines on a line with two directions
duration: 10s
policy: {classes: {down: {weight: 2}, up: {weight: 1}}}
shaper: true
links: [[server, modem, router, pc]]
nodes:
  download: {link: [modem, router, pppoe-ptm], rate: 20mbit, ingress: true, algorithm: buckets}
  upload: {link: [router, modem], rate: 5mbit}
flows:
  down: {from: server, to: pc, rate: 30mbit, protocol: udp}
  up: {from: pc, to: server}
variants:
  shapers: {}
  cake:
    shaper: [download]
    nodes.upload: {qdisc: cake, parameters: besteffort dual-srchost}
