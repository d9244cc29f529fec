# A household, in either direction. The names are those that the devices have in DHCP.
classes:
  work: {weight: 3}
  home: {weight: 1}
  limited: {weight: 1, cap: 5mbit}
  backup: {weight: 0}                  # only what nobody else wants
  guests: {weight: 1}                  # one device's share for all of them,
  guest: {weight: 1, parent: guests}   # divided equally
rules:
  - {lan: br-guest, class: guest, per: device}   # first, so a guest gains nothing by its name
  - {device: laptop, class: work, per: device}
  - {device: console, time: "18:00-22:00", class: limited, per: device}
  - {device: nas, class: backup, per: device}
default: {class: home, per: device}
