"""Reads what a page or a figure shows."""

from html.parser import HTMLParser

MARKUP = "<script>alert(1)</script> $\\frac{$ \x1b[31m"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.addresses += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += " " + data


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]
