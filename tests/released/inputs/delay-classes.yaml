classes:
  call: {guarantee: 100kbit, weight: 0, delay_class: 0}
  video: {weight: 2, delay_class: 1, important: {dscp: AF41}}
  gold: {weight: 2, delay_class: 2}
  rest: {weight: 1}
rules:
  - {dport: 8000-8999, class: call, per: connection}
  - {dport: 9000-9999, class: video, per: src}
  - {dport: 5000-5999, class: gold, per: src}
default: {class: rest, per: src}
