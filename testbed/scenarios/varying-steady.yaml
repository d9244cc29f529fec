title: No rate given, on a steady line
description: >
  The line has 50 Mbit/s down and 10 up, a round trip of 20 ms, and a queue of 300 ms each way. One
  device has four downloads or four uploads, and another a game. The router learns the rates, or is
  set 10% under them. The first 15 s are left out.
duration: 40s
settle: 15s
rtt: 20ms
tcp_pacing: false
policy: policies/devices.yaml
links: [[server, provider, modem, home, devices]]
shaper: [down, up]
nodes:
  modem-down: {link: [modem, home], mode: fifo, rate: 50mbit, buffer: 300ms}
  modem-up: {link: [modem, provider], mode: fifo, rate: 10mbit, buffer: 300ms}
  down: {link: [home, devices], rate: auto, ingress: true, line: modem-down}
  up: {link: [home, modem], rate: auto, line: modem-up}
flows:
  load: {class: device, connections: 4}
  game: {class: device, app: game}
variants:
  down-auto: {}
  down-fixed: {nodes.down.rate: 45mbit, nodes.up.rate: 9mbit}
  up-auto: {flows: &uploads {load: {from: devices, to: server}, game: {from: devices, to: server}}}
  up-fixed: {flows: *uploads, nodes.down.rate: 45mbit, nodes.up.rate: 9mbit}
claims:
  down-delivered:
    says: The downloads get at least as much as 10% under the line.
    variant: down-auto
    measure: rate
    flows: load
    over: {variant: down-fixed}
    at_least: 1
  down-wait:
    says: Beside them the game waits no longer at the 95th percentile, within 1 ms.
    variant: down-auto
    measure: one_way_p95
    flows: game
    minus: {variant: down-fixed}
    at_most: 1ms
  up-delivered:
    says: The uploads get at least as much as 10% under the line.
    variant: up-auto
    measure: rate
    flows: load
    over: {variant: up-fixed}
    at_least: 1
  up-wait:
    says: Beside them the game waits no longer at the 95th percentile, within 1 ms.
    variant: up-auto
    measure: one_way_p95
    flows: game
    minus: {variant: up-fixed}
    at_most: 1ms
