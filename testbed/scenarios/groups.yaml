title: Guests share one share, however many come and go
description: >
  A laptop of weight 3, a phone, and a group of guests with one phone's share. Among the guests, a family has one
  guest's share, and its child at most 2% of the line. Every device is one CUBIC download. Each change has a phase of
  its own, which is measured from 3 to 6 s after it.
duration: 120s
settle: 3s
phases: [0s, 20s, 26s, 40s, 46s, 60s, 66s, 80s, 86s, 100s, 106s]
rtt: 20ms
cc: cubic
shaper: true
node: {rate: 50mbit}
policy:
  classes:
    laptop: {weight: 3}
    phone: {weight: 1}
    guests: {weight: 1}
    guest: {parent: guests}
    family: {parent: guests}
    adult: {parent: family, weight: 2}
    child: {parent: family, cap: 2%}
flows:
  laptop: {}
  phone: {}
  guest: {count: {0s: 1, 20s: 2, 40s: 6, 80s: 1}}
  adult: {start: 60s, stop: 100s}
  child: {start: 60s}
variants:
  one-share: {}
  half-the-line:
    policy.classes.guests.weight: 4
  marker-and-node:
    shaper: false
    policy.classes.guests.weight: 4
    marker.link_rate: 50mbit
claims:
  shares:
    says: At most 3% of the link goes to the wrong flow.
    phase: [1, 3, 5, 7, 9, 11]
    measure: share_error
    at_most: 3%
  changes:
    says: The same holds from 3 to 6 s after members come or go.
    phase: [2, 4, 6, 8, 10]
    measure: share_error
    at_most: 3%
    reason: >
      Over 3 s, one back-off of the laptop's single connection can move more than that, also long after a change.
      With a separate marker and node, the misses come mostly where members leave. Those that stay need 3 s to grow
      into their shares, and then spend the credit that they earned meanwhile.
  full-link:
    says: The link stays full.
    measure: utilisation
    at_least: 97%
