classes: {gold: {cap: 30%}, bulk: {}}
links:
  ap: {down: 12mbit, up: 4mbit, parent: site, networks: [10.0.0.0/24, "fd00::/64"]}
  site: {rate: 50%}
  backups: {rate: 1mbit, parent: site, classes: bulk}
default: bulk
