title: The default marker and mode over a sweep that they were not tuned on
description: >
  A grid of 2 to 200 Mbit/s, 10 to 200 ms and 2 to 64 single connections has 210 points. These 30 were
  drawn at random, and no constant was chosen on them. Half of the flows are Gold and half Silver. Each flow's
  congestion control was drawn from Reno, CUBIC and BBR, and a coin decided on ECN and on two Background
  floods of 60% of the link each. A variant's name gives the rate, the round trip and the TCP flows.
duration: 40s
settle: 10s
policy: policies/paper.yaml
variants:
  2mbit-20ms-16-ecn:
    node: {rate: 2mbit, ecn: true}
    rtt: 20ms
    ecn: true
    flows:
      gold: {count: 8, cc: [bbr, cubic, reno, bbr, reno, reno, cubic, cubic]}
      silver: {count: 8, cc: [reno, reno, bbr, bbr, bbr, cubic, cubic, bbr]}
  2mbit-50ms-2-floods:
    node: {rate: 2mbit}
    rtt: 50ms
    flows:
      gold: {count: 1, cc: [bbr]}
      silver: {count: 1, cc: [reno]}
      background: {count: 2, protocol: udp, rate: 1.2mbit}
  2mbit-50ms-4-floods-ecn:
    node: {rate: 2mbit, ecn: true}
    rtt: 50ms
    ecn: true
    flows:
      gold: {count: 2, cc: [bbr, reno]}
      silver: {count: 2, cc: [bbr, bbr]}
      background: {count: 2, protocol: udp, rate: 1.2mbit}
  2mbit-50ms-8-floods:
    node: {rate: 2mbit}
    rtt: 50ms
    flows:
      gold: {count: 4, cc: [bbr, reno, cubic, reno]}
      silver: {count: 4, cc: [reno, cubic, reno, cubic]}
      background: {count: 2, protocol: udp, rate: 1.2mbit}
  2mbit-100ms-4-ecn:
    node: {rate: 2mbit, ecn: true}
    rtt: 100ms
    ecn: true
    flows:
      gold: {count: 2, cc: [reno, reno]}
      silver: {count: 2, cc: [bbr, bbr]}
  5mbit-10ms-64:
    node: {rate: 5mbit}
    rtt: 10ms
    flows:
      gold: {count: 32, cc: [bbr, bbr, reno, cubic, reno, bbr, cubic, cubic, bbr, cubic, bbr, cubic,
        bbr, cubic, reno, cubic, cubic, reno, cubic, cubic, reno, bbr, cubic, bbr, reno, reno, bbr,
        cubic, bbr, reno, bbr, reno]}
      silver: {count: 32, cc: [reno, cubic, cubic, cubic, bbr, cubic, reno, bbr, reno, reno, cubic,
        reno, reno, bbr, cubic, bbr, bbr, cubic, bbr, bbr, bbr, reno, reno, cubic, cubic, bbr,
        cubic, reno, bbr, cubic, cubic, bbr]}
  5mbit-20ms-2:
    node: {rate: 5mbit}
    rtt: 20ms
    flows:
      gold: {count: 1, cc: [reno]}
      silver: {count: 1, cc: [cubic]}
  5mbit-20ms-4:
    node: {rate: 5mbit}
    rtt: 20ms
    flows:
      gold: {count: 2, cc: [bbr, cubic]}
      silver: {count: 2, cc: [reno, reno]}
  5mbit-20ms-8-floods-ecn:
    node: {rate: 5mbit, ecn: true}
    rtt: 20ms
    ecn: true
    flows:
      gold: {count: 4, cc: [bbr, bbr, bbr, bbr]}
      silver: {count: 4, cc: [bbr, reno, reno, cubic]}
      background: {count: 2, protocol: udp, rate: 3mbit}
  5mbit-200ms-16-floods:
    node: {rate: 5mbit}
    rtt: 200ms
    flows:
      gold: {count: 8, cc: [cubic, bbr, bbr, cubic, bbr, bbr, cubic, reno]}
      silver: {count: 8, cc: [bbr, cubic, reno, reno, reno, cubic, reno, reno]}
      background: {count: 2, protocol: udp, rate: 3mbit}
  10mbit-10ms-16:
    node: {rate: 10mbit}
    rtt: 10ms
    flows:
      gold: {count: 8, cc: [cubic, bbr, reno, bbr, bbr, cubic, bbr, reno]}
      silver: {count: 8, cc: [cubic, bbr, bbr, reno, bbr, cubic, cubic, reno]}
  10mbit-50ms-32-floods-ecn:
    node: {rate: 10mbit, ecn: true}
    rtt: 50ms
    ecn: true
    flows:
      gold: {count: 16, cc: [bbr, cubic, bbr, reno, reno, reno, bbr, bbr, cubic, reno, bbr, reno,
        cubic, cubic, bbr, cubic]}
      silver: {count: 16, cc: [bbr, cubic, reno, bbr, bbr, bbr, cubic, bbr, reno, reno, bbr, bbr,
        bbr, cubic, reno, reno]}
      background: {count: 2, protocol: udp, rate: 6mbit}
  10mbit-100ms-8:
    node: {rate: 10mbit}
    rtt: 100ms
    flows:
      gold: {count: 4, cc: [bbr, cubic, reno, bbr]}
      silver: {count: 4, cc: [cubic, cubic, cubic, reno]}
  10mbit-100ms-64-floods-ecn:
    node: {rate: 10mbit, ecn: true}
    rtt: 100ms
    ecn: true
    flows:
      gold: {count: 32, cc: [bbr, bbr, bbr, reno, reno, bbr, cubic, bbr, cubic, cubic, bbr, bbr,
        cubic, bbr, cubic, reno, reno, cubic, bbr, cubic, cubic, cubic, bbr, cubic, cubic, bbr, bbr,
        bbr, cubic, reno, bbr, cubic]}
      silver: {count: 32, cc: [cubic, reno, bbr, reno, cubic, bbr, bbr, bbr, bbr, bbr, bbr, reno,
        cubic, bbr, bbr, cubic, bbr, bbr, cubic, bbr, reno, cubic, bbr, bbr, bbr, reno, cubic, bbr,
        reno, bbr, cubic, bbr]}
      background: {count: 2, protocol: udp, rate: 6mbit}
  10mbit-200ms-8-floods:
    node: {rate: 10mbit}
    rtt: 200ms
    flows:
      gold: {count: 4, cc: [cubic, bbr, bbr, cubic]}
      silver: {count: 4, cc: [cubic, cubic, cubic, cubic]}
      background: {count: 2, protocol: udp, rate: 6mbit}
  10mbit-200ms-16-ecn:
    node: {rate: 10mbit, ecn: true}
    rtt: 200ms
    ecn: true
    flows:
      gold: {count: 8, cc: [bbr, reno, cubic, bbr, cubic, reno, reno, bbr]}
      silver: {count: 8, cc: [reno, bbr, reno, bbr, cubic, reno, bbr, bbr]}
  20mbit-10ms-4:
    node: {rate: 20mbit}
    rtt: 10ms
    flows:
      gold: {count: 2, cc: [bbr, bbr]}
      silver: {count: 2, cc: [bbr, bbr]}
  20mbit-10ms-8-floods:
    node: {rate: 20mbit}
    rtt: 10ms
    flows:
      gold: {count: 4, cc: [bbr, bbr, reno, cubic]}
      silver: {count: 4, cc: [bbr, cubic, bbr, bbr]}
      background: {count: 2, protocol: udp, rate: 12mbit}
  20mbit-100ms-4-ecn:
    node: {rate: 20mbit, ecn: true}
    rtt: 100ms
    ecn: true
    flows:
      gold: {count: 2, cc: [bbr, reno]}
      silver: {count: 2, cc: [cubic, cubic]}
  20mbit-100ms-64:
    node: {rate: 20mbit}
    rtt: 100ms
    flows:
      gold: {count: 32, cc: [reno, bbr, bbr, bbr, cubic, reno, cubic, cubic, reno, cubic, reno,
        cubic, bbr, cubic, reno, cubic, reno, bbr, bbr, bbr, bbr, reno, reno, reno, reno, reno,
        cubic, reno, cubic, bbr, reno, bbr]}
      silver: {count: 32, cc: [reno, reno, bbr, reno, cubic, cubic, cubic, cubic, reno, reno, bbr,
        cubic, reno, bbr, bbr, reno, reno, reno, reno, cubic, cubic, reno, bbr, bbr, bbr, cubic,
        reno, reno, reno, bbr, bbr, reno]}
  50mbit-20ms-64:
    node: {rate: 50mbit}
    rtt: 20ms
    flows:
      gold: {count: 32, cc: [cubic, reno, reno, bbr, bbr, cubic, bbr, reno, cubic, reno, bbr, cubic,
        cubic, bbr, cubic, reno, cubic, bbr, cubic, cubic, reno, reno, reno, cubic, bbr, reno,
        cubic, cubic, reno, cubic, bbr, reno]}
      silver: {count: 32, cc: [cubic, bbr, cubic, bbr, bbr, cubic, bbr, reno, reno, bbr, reno, reno,
        reno, reno, reno, bbr, reno, cubic, cubic, bbr, bbr, cubic, cubic, cubic, cubic, reno,
        cubic, reno, bbr, bbr, cubic, reno]}
  100mbit-20ms-4-ecn:
    node: {rate: 100mbit, ecn: true}
    rtt: 20ms
    ecn: true
    flows:
      gold: {count: 2, cc: [bbr, reno]}
      silver: {count: 2, cc: [cubic, cubic]}
  100mbit-20ms-64-floods:
    node: {rate: 100mbit}
    rtt: 20ms
    flows:
      gold: {count: 32, cc: [cubic, reno, cubic, reno, cubic, reno, reno, cubic, reno, bbr, bbr,
        cubic, reno, bbr, bbr, reno, bbr, reno, cubic, cubic, cubic, bbr, bbr, reno, cubic, cubic,
        reno, reno, cubic, reno, bbr, bbr]}
      silver: {count: 32, cc: [reno, reno, cubic, reno, reno, reno, reno, bbr, cubic, reno, reno,
        cubic, reno, bbr, reno, reno, bbr, reno, cubic, cubic, bbr, cubic, bbr, cubic, bbr, cubic,
        cubic, reno, reno, bbr, cubic, reno]}
      background: {count: 2, protocol: udp, rate: 60mbit}
  100mbit-50ms-2-floods-ecn:
    node: {rate: 100mbit, ecn: true}
    rtt: 50ms
    ecn: true
    flows:
      gold: {count: 1, cc: [bbr]}
      silver: {count: 1, cc: [cubic]}
      background: {count: 2, protocol: udp, rate: 60mbit}
  100mbit-100ms-8-floods:
    node: {rate: 100mbit}
    rtt: 100ms
    flows:
      gold: {count: 4, cc: [reno, bbr, bbr, reno]}
      silver: {count: 4, cc: [bbr, reno, cubic, bbr]}
      background: {count: 2, protocol: udp, rate: 60mbit}
  100mbit-200ms-2:
    node: {rate: 100mbit}
    rtt: 200ms
    flows:
      gold: {count: 1, cc: [cubic]}
      silver: {count: 1, cc: [bbr]}
  200mbit-10ms-4-ecn:
    node: {rate: 200mbit, ecn: true}
    rtt: 10ms
    ecn: true
    flows:
      gold: {count: 2, cc: [bbr, bbr]}
      silver: {count: 2, cc: [bbr, cubic]}
  200mbit-20ms-8-floods-ecn:
    node: {rate: 200mbit, ecn: true}
    rtt: 20ms
    ecn: true
    flows:
      gold: {count: 4, cc: [bbr, bbr, cubic, reno]}
      silver: {count: 4, cc: [cubic, cubic, cubic, reno]}
      background: {count: 2, protocol: udp, rate: 120mbit}
  200mbit-20ms-32-floods-ecn:
    node: {rate: 200mbit, ecn: true}
    rtt: 20ms
    ecn: true
    flows:
      gold: {count: 16, cc: [cubic, reno, cubic, cubic, reno, bbr, cubic, reno, reno, cubic, bbr,
        bbr, cubic, reno, bbr, cubic]}
      silver: {count: 16, cc: [cubic, reno, cubic, bbr, bbr, reno, reno, bbr, cubic, bbr, reno,
        reno, bbr, bbr, reno, cubic]}
      background: {count: 2, protocol: udp, rate: 120mbit}
  200mbit-200ms-8-floods-ecn:
    node: {rate: 200mbit, ecn: true}
    rtt: 200ms
    ecn: true
    flows:
      gold: {count: 4, cc: [cubic, reno, cubic, reno]}
      silver: {count: 4, cc: [reno, reno, bbr, bbr]}
      background: {count: 2, protocol: udp, rate: 120mbit}
claims:
  shares:
    says: At most 3% of the link goes to the wrong flow.
    measure: share_error
    at_most: 3%
    reason: >
      All the misses have at most eight connections, and all but the smallest have BBR among them. Few
      connections with large windows regain their shares slowly, and BBR needs a queue that is shorter than
      its path. Also, ns-3's BBR is not Linux's: it cannot detect a policer, and on a short path it holds the
      queue at the target by itself, so that the threshold rises too slowly to part Gold from Silver.
  delay:
    says: The mean queue delay is at most 1.1 times the target of 20 ms.
    measure: delay_mean
    at_most: 22ms
    reason: >
      The misses have BBR among their flows. It hardly heeds marks or losses, which we guess is the cause.
