# The TVF of the PPV paper's figure 2, rebuilt from its text. Where V falls as b^-s, a terminal
# whose bits cost half as much gets 2^(1/s) times the throughput:
#
#   below 100 kbit/s     s = 2      1.4 times   nearly equal rates
#   up to 1 Mbit/s       s = 1      2 times     equal link time
#   above                s = 1/2    4 times     the good channel is favoured
#
#   ppvctl shares --policy examples/radio.yaml --capacity 1mbit terminal=1 terminal=1/2
#
# It is for the downlink only. On an uplink, write `per: src`, or a terminal gets a share for each
# server that it sends to.
version: 1
classes:
  terminal:
    tvf: [[10kbit, 10000000], [100kbit, 100000], [1mbit, 10000], [10gbit, 100]]
default: {class: terminal, per: dst}
