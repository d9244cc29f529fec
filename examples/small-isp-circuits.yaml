# A provider whose table is a ShapedDevices.csv of LibreQoS. Each circuit gets its minimum rates
# first, then an equal share of the rest, up to its maximum rates.
version: 1
subscribers: small-isp-circuits.csv
classes:
  subscriber: {weight: 1}
  unknown: {weight: 0.25}
default: {class: unknown}
