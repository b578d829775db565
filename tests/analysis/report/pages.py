"""Reading a report back."""

import base64
from html.parser import HTMLParser
from xml.etree import ElementTree


class Page(HTMLParser):
    """`text` is what a reader sees, `rows` has every table row, and `figures` the SVG by name."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.figures, self.rows, self._texts = set(), [], {}, [], []
        self._in_cell = self._in_style = False
        self.feed(path.read_text("utf-8"))
        self.text = " ".join("".join(self._texts).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.addresses += [attributes[key] for key in ("src", "href") if key in attributes]
        self._in_style = tag == "style"
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._in_cell = True
        elif tag == "img":
            svg = base64.b64decode(attributes["src"].removeprefix("data:image/svg+xml;base64,"))
            assert ElementTree.fromstring(svg).tag.endswith("svg")
            self.figures[attributes["alt"]] = svg.decode()

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("td", "th")
        self._in_style = False

    def handle_data(self, text):
        if not self._in_style:
            self._texts.append(text)
        if self._in_cell:
            self.rows[-1][-1] += text
