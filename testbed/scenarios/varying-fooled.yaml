title: What must not lower a learnt rate
description: >
  A steady line of 30 Mbit/s down and 10 up is filled both ways, and no rate is given. At 20 s
  something else adds delay: the link of one server becomes slow, so does one device's Wi-Fi, the
  route to all hosts becomes 30 ms longer, or only the line's upload slows down. One connection's
  server is 300 ms away throughout.
duration: 30s
phases: [0s, 20s]
settle: 0s
stats_interval: 50ms
rtt: 30ms
tcp_pacing: false
policy: policies/devices.yaml
links:
  - [near, provider, modem, home, switch, wired]
  - [other, transit, provider]
  - [switch, radio, wireless]
shaper: [down, up]
nodes:
  modem-down: {link: [modem, home], mode: fifo, rate: 30mbit, buffer: 300ms}
  modem-up: {link: [modem, provider], mode: fifo, rate: 10mbit, buffer: 300ms}
  down: {link: [home, switch], rate: auto, ingress: true, line: modem-down}
  up: {link: [home, modem], rate: auto, line: modem-up}
  server-down: {link: [transit, provider], mode: fifo, rate: 100mbit, buffer: 100kB}
  server-up: {link: [transit, other], mode: fifo, rate: 100mbit, buffer: 100kB}
  wifi-down: {link: [radio, wireless], mode: fifo, rate: 100mbit, buffer: 100kB}
  wifi-up: {link: [radio, switch], mode: fifo, rate: 100mbit, buffer: 100kB}
flows:
  download: {class: device, from: [near, other], to: [wireless, wired], count: 2, connections: 2}
  upload: {class: device, from: [wireless, wired], to: [near, other], count: 2, connections: 2}
  distant: {class: device, from: near, to: wired, rtt: 300ms}
variants:
  server:
    events:
      - {at: 20s, node: server-down, set: {rate: 3mbit}}
      - {at: 20s, node: server-up, set: {rate: 2mbit}}
  wifi:
    events:
      - {at: 20s, node: wifi-down, set: {rate: 3mbit}}
      - {at: 20s, node: wifi-up, set: {rate: 2mbit}}
  route:
    events:
      - {at: 20s, node: modem-down, set: {delay: 30ms}}
      - {at: 20s, node: modem-up, set: {delay: 30ms}}
  slow-upload:
    events: [{at: 20s, node: modem-up, set: {rate: 3mbit}}]
claims:
  down:
    says: The download's rate falls by at most a tenth.
    measure: stats.rate_bps
    node: down
    phase: 2
    over_time: min
    over: {from: 15s, to: 20s, over_time: median}
    at_least: 0.9
  up:
    says: The upload's rate falls by at most a tenth.
    measure: stats.rate_bps
    variant: [server, wifi, route]
    node: up
    phase: 2
    over_time: min
    over: {from: 15s, to: 20s, over_time: median}
    at_least: 0.9
