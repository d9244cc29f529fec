# A home link, in either direction. Each device gets an equal share, whatever addresses, connections
# and ports it uses.
version: 1
classes:
  # DNS and calls go first within their own device's share, so posing as a call gains nothing. A
  # call that needs more than that share takes all of it. Add the ports of your calls' servers.
  upload:
    guarantee: 256kbit
    weight: 4
    important: {proto: udp, dport: &first [53, 3478-3481, 5060-5061]}
  download:
    guarantee: 256kbit
    weight: 4
    important: {proto: udp, sport: *first}
rules:
  - {direction: upload, class: upload, per: device}
default: {class: download, per: device}
