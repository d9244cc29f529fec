classes:
  large: {tickets: 20000, weight: 3, guarantee: 2mbit}
  small: {tickets: 5000, guarantee: 500kbit}
  none: {}
rules:
  - {dport: 5000-5999, class: large, per: dport}
  - {dport: 6000-6999, class: small, per: dport}
default: {class: none, per: dport}
