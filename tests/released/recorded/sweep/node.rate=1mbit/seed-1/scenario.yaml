title: A small sweep
duration: 3s
settle: 1s
stats_interval: 1s
node: {mode: fifo, rate: 1mbit}
flows:
  flood: {protocol: udp, rate: 3mbit}
claims:
  full: {says: The link is full., measure: utilisation, at_least: 80%}
