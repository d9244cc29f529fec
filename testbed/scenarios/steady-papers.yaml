title: The default marker and mode on the traffic of the PPV and PVPIE papers
description: >
  Each variant has the link, the flows and the target delay of the scenario it is named after, and
  nothing else is set. The PPV paper has no target, so those variants use the default, 20 ms. Figure 7
  ends before its switch to equal values, after which no shares are due.
duration: 120s
settle: 10s
rtt: 40ms
cc: cubic
policy: policies/paper.yaml
node: {rate: 10mbit}
flows:
  gold: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
  silver: {count: {0s: 1, 30s: 2, 60s: 4, 90s: 8}}
variants:
  ppv-fig4: {}
  ppv-fig5: {connections: 5}
  ppv-fig6:
    duration: 150s
    flows:
      voice: {count: 10, protocol: udp, rate: 64kbit, packet_size: 160}
      gold: {count: {30s: 1, 60s: 2, 90s: 4, 120s: 8}, protocol: udp, rate: 10mbit, pacing: 4ms}
      silver: {count: {30s: 1, 60s: 2, 90s: 4, 120s: 8}, protocol: udp, rate: 10mbit, pacing: 4ms}
      background: {count: 3, protocol: udp, rate: 5mbit}
  ppv-fig7:
    flows:
      gold: {count: {30s: 1, 60s: 2, 90s: 4}, connections: 5}
      silver: {count: {30s: 1, 60s: 2, 90s: 4}, connections: 5}
      background: {count: 3, protocol: udp, rate: 10mbit}
  pvpie-1a: {node.target: 40ms}
  pvpie-1b: {node: {rate: 100mbit, target: 40ms}}
  pvpie-1c: {node: {rate: 100mbit, target: 40ms}, connections: 5}
  pvpie-2:
    node: {rate: 50mbit, target: 40ms}
    flows:
      gold: {count: {30s: 1, 60s: 2, 90s: 4}}
      silver: {count: {30s: 1, 60s: 2, 90s: 4}}
      background: {count: 3, protocol: udp, rate: 30mbit}
  pvpie-3a:
    duration: 150s
    connections: 5
    node:
      rate: null
      rate_schedule: {0s: 10mbit, 30s: 50mbit, 60s: 100mbit, 90s: 50mbit, 120s: 10mbit}
      target: 40ms
    flows: {gold: {count: 1}, silver: {count: 1}}
  pvpie-3b:
    duration: 150s
    node:
      rate: null
      rate_schedule: {0s: 10mbit, 30s: 50mbit, 60s: 100mbit, 90s: 50mbit, 120s: 10mbit}
      target: 40ms
    flows: {gold: {count: 10}, silver: {count: 10}}
  pvpie-4a:
    duration: 100s
    rtt: 100ms
    packet_size: 1000
    flows: {gold: {count: 5}, silver: {count: 2, protocol: udp, rate: 6mbit}}
  pvpie-4b:
    duration: 100s
    rtt: 100ms
    packet_size: 1000
    flows: {gold: {count: 5, connections: 5}, silver: {count: 2, protocol: udp, rate: 6mbit}}
claims:
  shares:
    says: In every phase, at most 3% of the link goes to the wrong flow.
    measure: share_error
    at_most: 3%
  full-link:
    says: The link stays full.
    measure: utilisation
    at_least: 95%
  delay-20ms:
    says: With a target of 20 ms, the mean queue delay is at most 1.1 times that.
    variant: [ppv-fig4, ppv-fig5, ppv-fig6, ppv-fig7, pvpie-4a, pvpie-4b]
    measure: delay_mean
    at_most: 22ms
  delay-40ms:
    says: With a target of 40 ms, likewise.
    variant: [pvpie-1a, pvpie-1b, pvpie-1c, pvpie-2, pvpie-3a, pvpie-3b]
    measure: delay_mean
    at_most: 44ms
  voice:
    says: Voice loses nothing.
    variant: ppv-fig6
    phase: run
    flows: voice
    measure: lost_packets
    at_most: 0
