# Sharing without drawing a TVF, in either direction. Each flow first gets its guarantee; what is
# left is divided by weight.
#
#   ppvctl shares --policy examples/weights.yaml --capacity 10mbit video=1 gold=1 silver=2
version: 1
classes:
  voice: {guarantee: 100kbit, weight: 1}
  video: {guarantee: 2mbit, weight: 1}
  gold: {weight: 4}
  silver: {weight: 1.5}
  scavenger: {weight: 0}  # only what nobody else wants
rules:
  # Without `per`, all that a rule takes is one flow. So each of these devices has one share for
  # its IPv4 and IPv6 addresses together.
  - {src: &laptop [192.168.1.10, "2001:db8:1:1::10"], class: gold}
  - {dst: *laptop, class: gold}
  - {src: &tv [192.168.1.20, "2001:db8:1:1::20"], class: video}
  - {dst: *tv, class: video}
  - {src: &phone [192.168.1.30, "2001:db8:1:1::30"], class: voice}
  - {dst: *phone, class: voice}
  - {src: &backup [192.168.1.40, "2001:db8:1:1::40"], class: scavenger}
  - {dst: *backup, class: scavenger}
  # Every other address at home has a share of its own.
  - {src: &home [192.168.0.0/16, "2001:db8:1::/48"], class: silver, per: src}
  - {dst: *home, class: silver, per: dst}
default: {class: silver}
