title: Scalable and classic TCP under DualPI2, PI2 and steady
source: RFC 9332
description: >
  Two DCTCP flows that send ECT(1) and two CUBIC flows without ECN share 40 Mbit/s, with a round
  trip of 20 ms. DualPI2 gives the scalable ones a short queue of their own. PI2 marks them only as
  often as it drops the others, so they take the link. `steady` shares by the policy, in one queue.
  A live run needs a kernel with DCTCP.
duration: 40s
settle: 10s
rtt: 20ms
policy: policies/devices.yaml
node: {rate: 40mbit, ecn: true}
flows:
  scalable: {class: device, count: 2, cc: dctcp, ecn: ect1}
  classic: {class: device, count: 2, cc: cubic}
variants:
  dualpi2: {node.mode: dualpi2, marker: false}
  pi2: {node.mode: pi2, marker: false}
  steady: {node.mode: steady}
figures: [throughput, delay-cdf]
controls:
  one-queue: {says: PI2, node.mode: pi2}
  coupled: {says: DualPI2, node.mode: dualpi2}
  no-values: {says: no values, marker: false}
claims:
  short-queue:
    says: Under DualPI2, 99% of each scalable flow's packets wait under 2 ms.
    variant: dualpi2
    measure: flow_delay_p99
    flows: scalable
    at_most: 2ms
    control: one-queue
  full-link:
    says: The link stays full.
    measure: utilisation
    at_least: 95%
    no_control: Any of these queues is kept full by one kind of flow or the other.
  coexistence:
    says: Under DualPI2, a scalable flow gets between a half and twice a classic one's rate.
    variant: dualpi2
    measure: rate
    flows: scalable
    across: each
    over: {flows: classic, across: mean}
    at_least: 0.5
    at_most: 2
    control: one-queue
  crowded-out:
    says: Under PI2 it gets over twice as much.
    variant: pi2
    measure: rate
    flows: scalable
    over: {flows: classic}
    at_least: 2
    control: coupled
  shares:
    says: Under steady, little of the link goes to the wrong flow.
    variant: steady
    measure: share_error
    at_most: 5%
    control: no-values
