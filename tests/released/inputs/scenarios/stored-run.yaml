title: A small run
description: Gold TCP and a layered video share a link that speeds up.
source: The manual
duration: 6s
settle: 1s
stats_interval: 500ms
rtt: 20ms
policy:
  classes: {gold: {weight: 3}, video: {weight: 1, important: {sport: 20000}}}
node: {rate: 2mbit}
flows:
  gold: {connections: 2}
  video: {layers: {base: 200kbit, extra: 1mbit}}
events:
  - {at: 3s, set: {rate: 3mbit}, label: faster}
figures: [shares]
variants:
  drop-smallest: {node.mode: drop-smallest}
  pie: {node.mode: pie}
claims:
  full: {says: The link is full., paper: 100%, measure: utilisation, at_least: 80%}
  exact: {says: Shares are exact., measure: share_error, at_most: 0.01%, reason: TCP is not.}
