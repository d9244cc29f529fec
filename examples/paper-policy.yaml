# The four classes of the PPV and PVPIE papers. For experiments, not for real users: see the end.
classes:
  voice:
    tvf: [[64kbit, 300000000]]
  gold:
    tvf: [[1kbit, 43520000], [1gbit, 43.52]]
  silver:
    tvf: [[1kbit, 21760000], [1mbit, 21760], [1mbit, 10880], [1gbit, 10.88]]
  background:
    tvf: [[1kbit, 5440000], [100kbit, 54400], [100kbit, 10880], [1gbit, 1.088]]
rules:
  - {dport: 5000-5999, class: gold, per: dport}
  - {dport: 6000-6999, class: silver, per: dport}
  - {dport: 7000-7999, class: background, per: dport}
  - {proto: udp, dport: 8000-8999, class: voice, per: dport}
default: {class: silver, per: src}
# The curves are rebuilt from the papers' text (see docs/daemons/policy.md). The rules let an experiment
# choose a flow's class by its port. So a real user would get a share for each port that they send
# to, and a call on a Voice port only 64 kbit/s of a full link. For a router, see home-link.yaml.
