title: A shaper behind the real bottleneck
description: >
  A download line of 25 Mbit/s has a buffer of 300 ms. Behind it, the home router shapes at
  22 Mbit/s. One device has 16 connections, and another a game. The round trip is 20 ms.
  What the shaper drops has already used the line, and only with ingress does it count that.
duration: 40s
settle: 10s
rtt: 20ms
policy: policies/devices.yaml
links: [[server, provider, home, devices]]
nodes:
  router: {link: [home, devices], rate: 22mbit}
  line: {link: [provider, home], mode: fifo, rate: 25mbit, buffer: 300ms}
shaper: router
flows:
  downloads: {class: device, connections: 16}
  game: {app: game, class: device}
variants:
  bbr: {cc: bbr}
  bbr-ingress: {cc: bbr, nodes.router.ingress: true}
  cubic: {cc: cubic}
  cubic-ingress: {cc: cubic, nodes.router.ingress: true}
claims:
  line-stays-short:
    says: With ingress, the mean delay in the line's buffer is under 10 ms.
    variant: [bbr-ingress, cubic-ingress]
    measure: delay_mean
    node: line
    at_most: 10ms
  line-fills-without:
    says: Without it, BBR keeps over 20 ms there.
    variant: bbr
    measure: delay_mean
    node: line
    at_least: 20ms
  game-unharmed:
    says: The game loses at most 0.1%.
    measure: loss
    flows: game
    at_most: 0.1%
  cost:
    says: With ingress, at least two thirds of the shaper's rate are delivered.
    variant: [bbr-ingress, cubic-ingress]
    measure: utilisation
    at_least: 66.7%
