title: One queue with packet values against the kernel's qdiscs
description: >
  Gold and Silver TCP beside a Background flood. HTB has a queue for each flow and is told each
  flow's share. pie, fq_codel and cake know nothing of the policy: cake shares equally among
  the hosts, fq_codel among the connections, and pie leaves the shares to the senders.
  The variant shape is the shaper of "ppvctl shape", and drop-smallest the PPV paper's node.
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
  shape: {shaper: true}
  drop-smallest: {node.mode: drop-smallest}
  htb: {node.qdisc: htb, marker: false}
  pie: {node.qdisc: pie, marker: false}
  fq_codel: {node.qdisc: fq_codel, marker: false}
  cake: {node: {qdisc: cake, parameters: besteffort dual-dsthost}, marker: false}
claims:
  htb-shares:
    says: With a class for each flow, the kernel gives the ideal shares.
    variant: htb
    measure: share_error
    at_most: 2%
  one-queue-comes-close:
    says: One shared queue comes within five points of that.
    variant: [shape, drop-smallest]
    measure: share_error
    minus: {variant: htb}
    at_most: 5%
  cake-shares-by-host:
    says: CAKE gives each of the five hosts a fifth of the link, the flood too.
    variant: cake
    measure: rate
    across: each
    about: 2mbit
    within: 10%
    reason: >
      CAKE divides a host's share by the number of its queues that have a backlog. These
      connections are so slow that theirs often run empty, which favours their hosts over the flood.
  fq-codel-shares-by-connection:
    says: fq_codel gives the flood what each of the 21 connections gets.
    variant: fq_codel
    measure: rate
    flows: background
    about: 476kbit
    within: 20%
  pie-yields-to-the-flood:
    says: Under pie the flood takes most of the link.
    variant: pie
    measure: rate
    flows: background
    at_least: 5mbit
