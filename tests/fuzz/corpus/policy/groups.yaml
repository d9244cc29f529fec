classes:
  guests: {guarantee: 10%, cap: 30%, delay_class: 2}
  family: {parent: guests, cap: 2mbit}
  child: {parent: family, weight: 0, cap: 1%}
links: {wifi: {rate: 50mbit, classes: guests}}
default: {class: child, per: src}
