# An equal share for each device: the class of examples/home-link.yaml for traffic with no special
# port or DSCP. It has no rules, so the testbed adds one for the devices' addresses.
classes:
  device: {guarantee: 256kbit, weight: 4}
