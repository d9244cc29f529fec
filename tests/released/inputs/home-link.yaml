# A home link, in either direction. Each device gets an equal share, however many connections it
# opens. Put your own networks in place of those under &home.
version: 1
classes:
  device: {guarantee: 256kbit, weight: 4}
  # A guarantee outranks every share, but only up to its rate: posing as a call gains little.
  call: {guarantee: 2mbit, weight: 1, delay_class: 0}
  lookup: {guarantee: 64kbit, weight: 1, delay_class: 0}
  bulk: {weight: 1}
rules:
  # Upload: the source is at home.
  - {src: &home [192.168.0.0/16, "fd00::/8", "2001:db8:1::/48"],
     dport: [53, 853], class: lookup, per: src}
  - {src: *home, proto: udp, dport: &calls [3478-3481, 5060-5061], class: call, per: src}
  - {src: *home, dscp: [CS1, LE], class: bulk, per: src}
  - {src: *home, class: device, per: src}
  # Download: the destination is.
  - {dst: *home, sport: [53, 853], class: lookup, per: dst}
  - {dst: *home, proto: udp, sport: *calls, class: call, per: dst}
  - {dst: *home, class: device, per: dst}
# The router's own traffic.
default: {class: device}
