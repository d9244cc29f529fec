classes: {a: {weight: 3}, b: {cap: 5mbit}}
leases: [leases, /etc/ethers]
rules:
  - {device: [laptop, "02:00:00:00:00:07"], class: a, per: [device, dport]}
  - {device: console, time: ["fri-mon 22:00-06:00", weekend], dport: 80, class: b}
  - {lan: br-guest, direction: upload, class: b, per: device}
  - {time: 0-12, proto: udp, class: b}
default: {class: a, per: device}
