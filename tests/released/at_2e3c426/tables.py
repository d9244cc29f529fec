"""Tables of subscribers, as `ppvctl explain` reads them: LibreQoS's, and in each encoding."""

import codecs
import functools
import json

from ..product import INPUTS, Cases, Json, Product

_ENCODINGS = {"utf-8": codecs.BOM_UTF8, "cp1252": b"",
              "utf-16-le": codecs.BOM_UTF16_LE, "utf-16-be": codecs.BOM_UTF16_BE,
              "utf-32-le": codecs.BOM_UTF32_LE, "utf-32-be": codecs.BOM_UTF32_BE}


def _explain(table: str, packets: str, product: Product) -> Json:
    (product.folder / "table.yaml").write_text(
        f"subscribers: {table}\nclasses: {{basic: {{weight: 1}}, plus: {{weight: 3}}}}\n")
    question = "ppvctl explain --json --policy table.yaml"
    answers = {packet: json.loads(product.run(f"{question} {packet}"))
               for packet in packets.split()}
    return {packet: {key: answer[key] for key in ("subscriber", "class", "flow")}
            for packet, answer in answers.items()}


def _encoded(encoding: str, product: Product) -> Json:
    """As a spreadsheet on Windows saves it."""
    text = (INPUTS / "western-names.csv").read_text("utf-8").replace("\n", "\r\n")
    (product.folder / "saved.csv").write_bytes(_ENCODINGS[encoding] + text.encode(encoding))
    return _explain("saved.csv", "dst=10.0.2.1 dst=10.0.2.2 dst=10.0.2.3 src=10.0.2.4", product)


CASES: Cases = {
    **{table: functools.partial(_explain, table, packets) for table, packets in {
        "circuits.csv": "dst=10.0.2.2 src=fd00:2::2 dst=10.0.2.70 src=10.0.2.3 dst=2001:db8:2::1 "
                        "dst=10.0.2.4 dst=10.0.1.7 src=10.0.1.7 dst=10.0.9.9",
        "circuits-with-node-ids.csv": "dst=10.0.2.2 src=10.0.2.3 dst=10.0.2.4 src=10.0.2.4 "
                                      "dst=10.0.2.5",
        "rates-by-direction.csv": "dst=10.0.2.2 src=10.0.2.2 dst=10.0.2.3 src=10.0.2.3"}.items()},
    **{encoding: functools.partial(_encoded, encoding) for encoding in _ENCODINGS}}
