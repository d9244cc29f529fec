# Sharing without drawing a TVF. Each flow first gets its guarantee; what is left is divided by
# weight.
#
#   ppvctl shares --policy examples/weights.yaml --capacity 10mbit video=1 gold=1 silver=2
version: 1
classes:
  voice: {guarantee: 100kbit, weight: 0}
  video: {guarantee: 2mbit, weight: 1}
  gold: {weight: 4}
  silver: {weight: 1.5}
  scavenger: {weight: 0}
rules:
  - {dport: 5000-5999, class: gold, per: dport}
  - {dport: 6000-6999, class: silver, per: dport}
  - {dport: 7000-7999, class: scavenger, per: dport}
  - {proto: udp, dport: 8000-8999, class: voice, per: dport}
  - {dport: 9000-9999, class: video, per: dport}
default: {class: silver, per: src}
