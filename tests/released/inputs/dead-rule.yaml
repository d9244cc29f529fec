# Sound, with a warning: the second rule can never match.
classes: {a: {weight: 1}}
rules:
  - {proto: udp, class: a}
  - {proto: udp, dport: 53, class: a}
