classes:
  call: {tvf: [[40kbit, 300000000]], min_rate: 20kbit, preempt: true}
  video: {weight: 1, min_rate: 30kbit, preempt: true}
  web: {weight: 1}
rules:
  - {proto: udp, dport: 8000-8999, class: call, per: connection}
  - {dport: 9000-9999, class: video, per: dport}
default: {class: web, per: dport}
