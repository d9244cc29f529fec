title: An upload on a line whose rate varies
description: >
  The line's upload rate starts at 24.5 Mbit/s. Every 3 to 8 s it is multiplied by a half to
  two, within 10 to 60. Its buffer is 2.25 MB, and the round trip 40 ms. One device has four long
  transfers, over TCP or UDP, and another a game. The router is given no rate. The draws are seeds
  101 to 103 of `scripts/vary`, which were not used in tuning.
duration: 70s
phases: [0s]
settle: 5s
rtt: 40ms
tcp_pacing: false
policy: policies/devices.yaml
links: [[server, provider, modem, home, devices]]
shaper: [down, up]
nodes:
  modem-up: {link: [modem, provider], mode: fifo, buffer: 2250kB}
  modem-down: {link: [modem, home], mode: fifo, rate: 20mbit, buffer: 300ms}
  down: {link: [home, devices], rate: auto, ingress: true, line: modem-down}
  up: {link: [home, modem], rate: auto, line: modem-up}
flows:
  load: {class: device, device: laptop, connections: 4, from: devices, to: server}
  game: {class: device, app: game, from: devices, to: server}
variants:
  tcp-1:
    nodes.modem-up.rate_schedule: &draw-1
      {0.0s: 24.5mbit, 5.9s: 16.0mbit, 13.7s: 28.9mbit, 19.1s: 36.2mbit, 23.1s: 24.6mbit,
       27.6s: 32.2mbit, 31.6s: 60.0mbit, 35.0s: 39.2mbit, 38.4s: 57.0mbit, 43.3s: 54.8mbit,
       47.9s: 60.0mbit, 52.9s: 40.0mbit, 58.1s: 30.5mbit, 61.6s: 47.8mbit, 68.0s: 60.0mbit}
  tcp-2:
    nodes.modem-up.rate_schedule: &draw-2
      {0.0s: 24.5mbit, 3.7s: 28.8mbit, 7.6s: 38.6mbit, 13.6s: 32.9mbit, 19.7s: 36.1mbit,
       22.9s: 37.6mbit, 29.0s: 38.6mbit, 36.4s: 53.6mbit, 41.3s: 36.7mbit, 45.0s: 56.4mbit,
       51.4s: 60.0mbit, 56.6s: 60.0mbit, 60.7s: 60.0mbit, 64.4s: 60.0mbit}
  tcp-3:
    nodes.modem-up.rate_schedule: &draw-3
      {0.0s: 24.5mbit, 7.9s: 23.1mbit, 14.5s: 31.9mbit, 18.6s: 17.8mbit, 24.6s: 10.5mbit,
       29.5s: 18.1mbit, 36.8s: 10.7mbit, 40.3s: 10.0mbit, 47.4s: 10.0mbit, 51.5s: 10.0mbit,
       55.2s: 10.3mbit, 59.1s: 10.0mbit, 65.7s: 13.6mbit}
  udp-1:
    nodes.modem-up.rate_schedule: *draw-1
    flows.load: {app: bulk, count: 4, connections: null}
  udp-2:
    nodes.modem-up.rate_schedule: *draw-2
    flows.load: {app: bulk, count: 4, connections: null}
  udp-3:
    nodes.modem-up.rate_schedule: *draw-3
    flows.load: {app: bulk, count: 4, connections: null}
  shares:
    nodes.modem-up.rate_schedule: *draw-1
    flows.load.connections: 8
    flows.other: {class: device, connections: 2, from: devices, to: server}
claims:
  delivered:
    says: At least 85% of the line's capacity is delivered.
    measure: utilisation
    at_least: 85%
  tcp-median:
    says: The game waits at most 10 ms at the median.
    variant: [tcp-1, tcp-2, tcp-3]
    measure: one_way_p50
    flows: game
    at_most: 10ms
  tcp-p95:
    says: The game waits at most 60 ms at the 95th percentile.
    variant: [tcp-1, tcp-2, tcp-3]
    measure: one_way_p95
    flows: game
    at_most: 60ms
  udp-median:
    says: Without TCP, the game waits at most 20 ms at the median.
    variant: [udp-1, udp-2, udp-3]
    measure: one_way_p50
    flows: game
    at_most: 20ms
  udp-p95:
    says: Without TCP, the game waits at most 120 ms at the 95th percentile.
    variant: [udp-1, udp-2, udp-3]
    measure: one_way_p95
    flows: game
    at_most: 120ms
  shares:
    says: Devices with eight connections and with two get their shares within 3%.
    variant: shares
    measure: share_error
    at_most: 3%
