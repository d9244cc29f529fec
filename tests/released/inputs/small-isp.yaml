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
  # The provider's own equipment stays reachable under any load.
  - {dst: 192.0.2.0/28, class: management}
  - {subscriber: dst}
  - {subscriber: src}
# All the addresses that are in no row share one small flow.
default: {class: unknown}
