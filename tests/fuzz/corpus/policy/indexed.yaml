classes: {a: , b: }
rules:
  - {mark: 0x10/0xf0, class: a}
  - {mark: [0x100/0x300, 7-9, 1/0x10001], class: b}
  - {src: 10.0.0.0/30, mark: 0x20/0xf0, class: a}
  - {src: 10.0.0.9, class: b}
  - {src: [10.0.0.0/8, "2001:db8::/32"], mark: 0x30/0xf0, class: a}
  - {src: "2001:db8::1", class: b}
  - {src: "2001:db8::3", class: a}
  - {src: "2001:db8::5", class: b}
  - {src: 10.0.1.0/24, class: a}
  - {src: 10.0.2.0/24, class: b}
  - {src: 10.0.0.0/16, class: a}
  - {mark: 0x40/0xf0, class: b}
  - {mark: 0x50/0xf0, class: a}
  - {src: "::/0", class: b}
