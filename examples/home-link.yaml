# A home link, in either direction. Each address gets an equal share, whatever connections and ports
# it uses. Put your own IPv4 and IPv6 networks in place of those under &home.
version: 1
classes:
  # DNS and calls go first within their own address's share, so posing as a call gains nothing. A
  # call that needs more than that share takes all of it. Add the ports of your calls' servers.
  upload:
    guarantee: 256kbit
    weight: 4
    important: {proto: udp, dport: &first [53, 3478-3481, 5060-5061]}
  download:
    guarantee: 256kbit
    weight: 4
    important: {proto: udp, sport: *first}
  device: {guarantee: 256kbit, weight: 4}
rules:
  - {src: &home [192.168.0.0/16, "fd00::/8", "2001:db8:1::/48"], class: upload, per: src}
  - {dst: *home, class: download, per: dst}
# The router's own traffic, and every address that is not listed above, share one flow.
default: {class: device}
