title: One queue with packet values against the kernel's qdiscs
description: >
  Gold and Silver TCP beside a Background flood. HTB has a queue for each flow and is told each
  flow's share. pie, fq_codel and cake know nothing of the policy, and are skipped on a kernel
  that lacks them.
duration: 40s
settle: 10s
rtt: 40ms
policy: policies/paper.yaml
node: {rate: 10mbit}
flows:
  gold: {count: 2, connections: 5}
  silver: {count: 2, connections: 5}
  background: {protocol: udp, rate: 10mbit}
variants:
  drop-smallest: {node.mode: drop-smallest}
  htb: {node.qdisc: htb, marker: false}
  pie: {node.qdisc: pie, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  cake: {node: {qdisc: cake, parameters: besteffort}, marker: false}
claims:
  htb-shares:
    says: With a class for each flow, the kernel gives the ideal shares.
    variant: htb
    measure: share_error
    at_most: 2%
  one-queue-comes-close:
    says: One shared queue comes within five points of that.
    variant: drop-smallest
    measure: share_error
    minus: {variant: htb}
    at_most: 5%
