# Only classes: the testbed adds the rules.
classes:
  gold: {weight: 4}
  silver: {weight: 2}
  background: {weight: 0.5}
  voice: {guarantee: 64kbit, weight: 0}
