# The rules for the subscribers are implied, and so is the default.
subscribers: no-header.csv
classes:
  basic: {guarantee: 200kbit, weight: 1}
  plus: {weight: 3}
