# Every key of a policy, with the ways in which its values may be written.
version: 1
subscribers: every-column.csv
classes:
  gold: &gold {weight: 2, guarantee: 500 kbps, delay_class: 0, tickets: 2e3}
  video: {<<: *gold, delay_class: 1, important: {dscp: AF41}, tickets: 900}
  call: {tvf: [[90kbit, 300000000]], min_rate: 80kbit, preempt: true, delay_class: 2}
  Steps:
    tvf: [[1kbit, 3e8], [1mbit, 1e4], [1mbit, 1e3], [2Mbit/s, 1e3], [2M, 0]]
    tickets: 300
  spare: {weight: 0}
rules:
  - {src: [10.0.0.0/8, "::/0"], proto: udp, dport: 9000-9999, class: video, per: [src, dport]}
  - {proto: 17, dport: "8000:8999", class: call, per: connection}
  - {mark: [0x10/0xf0, 3-9], class: spare, per: mark}
  - {dscp: [EF, 8-10], class: spare, per: proto}
  - {dst: "fd00:2::/64", sport: [40000, 50000-50010], class: steps, per: sport}
  - {proto: [tcp, sctp], dport: 5000-5999, class: gold, per: dst}
  - {subscriber: dst}
  - {subscriber: src, proto: udp}
default: steps
