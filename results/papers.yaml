# Every figure and table of the five papers. `ppv-testbed report --publish results` puts these in
# papers.md. A note is Markdown, with links from this folder.
ppv:
  Figure 1:
    shows: The four classes' TVFs
    note: An input, and no result. [paper-policy.yaml](../examples/paper-policy.yaml) is rebuilt from the text.
  Figure 2: {shows: Effective value under a transmission cost, scenario: cost}
  Figure 3:
    shows: A TVF in steps
    note: A drawing of how the marker works, with nothing to measure.
  Figure 4: {shows: 'Gold and Silver TCP, one connection each', scenario: ppv-fig4}
  Figure 5: {shows: The same with five connections, scenario: ppv-fig5}
  Figure 6: {shows: All four classes over UDP, scenario: ppv-fig6}
  Figure 7: {shows: TCP beside floods, scenario: ppv-fig7}
  Section III-B: {shows: Values chosen within a flow, scenario: layers}
  Section III-C: {shows: Several bottlenecks, scenario: parking-lot}
  Section IV-B: {shows: 'Highest value first, and WRED', scenario: [ppv-highest-first, wred]}
  Section IV-C: {shows: Delay Classes, scenario: delay-classes}
  Section VI: {shows: Uses of feedback, scenario: [admission, load-balancing, resource-balancing]}
pvpie:
  Figure 1: {shows: The classes' TVFs, note: An input. It is the PPV paper's policy.}
  Figure 2: {shows: The parts of PVPIE, note: A block diagram.}
  Figure 3: {shows: Throughput at 10 Mbit/s, scenario: pvpie-1a}
  Figures 4 to 6: {shows: 'Throughput, threshold and queue at 100 Mbit/s', scenario: pvpie-1b}
  Figures 7 to 9: {shows: The same with five connections, scenario: [pvpie-1c, pvpie-connections]}
  Figure 10: {shows: TCP beside floods, scenario: pvpie-2}
  Figure 11: {shows: 'A changing link, two flows', scenario: pvpie-3a}
  Figure 12: {shows: 'A changing link, twenty flows', scenario: pvpie-3b}
  Figure 13: {shows: The worst case, scenario: pvpie-4a}
  Figures 14 to 16: {shows: 'Throughput, threshold and queue in the best case', scenario: pvpie-4b}
  Table 1: {shows: The scenarios' settings, note: The input of the scenarios above.}
pie:
  Figures 1 to 2:
    shows: Round trips from a hotel
    note: A measurement of one real network without PIE, which cannot be repeated.
  Figure 3: {shows: The parts of PIE, note: A block diagram.}
  Figures 4 to 5: {shows: Delay and throughput under three loads, scenario: pie-fig4}
  Figure 6: {shows: The burst allowance, scenario: pie-fig6}
  Figure 7: {shows: A changing link, scenario: pie-fig7}
  Figure 8: {shows: A changing load, scenario: pie-fig8}
  Figure 9: {shows: The authors' testbed, note: A drawing of the network of figures 10 and 11.}
  Figure 10: {shows: PIE and CoDel under TCP, scenario: pie-fig10}
  Figure 11: {shows: PIE and CoDel under a UDP overload, scenario: pie-fig11}
  Figure 12:
    shows: The feedback loop
    scenario: pie-stability
    note: The model behind [`ppv-testbed stability`](../docs/experiments/testbed.md#the-stability-of-pie). The scenario checks two of its predictions.
  Figures 13 to 16:
    shows: Phase margins and loop frequencies
    note: Calculated, and not run. [The stability of PIE](../docs/experiments/testbed.md#the-stability-of-pie) has all four.
pi2:
  Figures 1 to 2: {shows: The classes of the ns-3 model, note: Diagrams of the authors' code.}
  Figures 3 to 4: {shows: Delay and throughput under light TCP, scenario: pi2-1}
  Figures 5 to 6: {shows: The same under heavy TCP, scenario: pi2-2}
  Figures 7 to 8: {shows: The same under TCP and UDP, scenario: pi2-3}
  Figures 9 to 10: {shows: Distributions of delay, scenario: pi2-4}
  Tables 1 to 2:
    shows: The algorithm's parameters
    note: They are the options of [the mode `pi2`](../docs/daemons/resnode.md#pi2).
  Table 3: {shows: The scenarios' settings, note: The input of the scenarios above.}
pps:
  Figure 1: {shows: 'Three flows, sender-based', scenario: [pps-fig8, pps-fig9], note: Their network.}
  Figure 2: {shows: 'The same, receiver-based', scenario: [pps-fig8, pps-fig9], note: Their network.}
  Figures 3 to 4: {shows: Thirty flows on one hop, scenario: pps-fig4}
  Figures 5 to 6: {shows: Two currencies, scenario: pps-fig6}
  Figure 7: {shows: Unused shares, scenario: pps-fig7}
  Figure 8: {shows: A new flow, scenario: pps-fig8}
  Figure 9: {shows: A trade of tickets, scenario: pps-fig9}
  Figure 10: {shows: Two bottlenecks, scenario: [pps-table1, pps-table2], note: Their network.}
  Figure 11: {shows: One long round trip, scenario: pps-fig11}
  Figure 12: {shows: Weighted CSFQ, scenario: pps-fig12}
  Table I: {shows: A is held by the second bottleneck, scenario: pps-table1}
  Table II: {shows: A is held by the first, scenario: pps-table2}
  Table III: {shows: Unequal round trips, scenario: pps-table3}
  Table IV: {shows: DiffServ, scenario: pps-table4}
  Section III-J: {shows: The width of a tag, scenario: pps-tag-width}
