# A small provider. Each subscriber is one flow in each direction, however many hosts and
# connections they have. The table gives their addresses, class and cap.
version: 1
subscribers: small-isp.csv
classes:
  basic: {guarantee: 2mbit, weight: 1}
  plus: {guarantee: 5mbit, weight: 3}
  business: {guarantee: 20mbit, weight: 6}
  management: {guarantee: 1mbit, weight: 1}
  unknown: {weight: 0.25}
rules:
  - {subscriber: dst}
  - {subscriber: src}
  # The provider's own equipment stays reachable under any load. These rules come last, so that what
  # a subscriber exchanges with it counts against that subscriber's share and cap.
  - {dst: &equipment [192.0.2.0/28, "2001:db8:ffff::/64"], class: management, per: dst}
  - {src: *equipment, class: management, per: src}
# All the addresses that are in no row share one small flow.
default: {class: unknown}
