"""Tells a misspelt congestion control from one that this kernel merely lacks."""

import re
from pathlib import Path

from ..base.errors import suggestion
from .document import Item

# Linux's own, and those of well-known patches.
_KNOWN = ("bbr", "bbr1", "bbr2", "bbr3", "bic", "cdg", "cubic", "dctcp", "highspeed", "htcp",
          "hybla", "illinois", "ledbat", "lp", "nv", "prague", "reno", "scalable", "vegas", "veno",
          "westwood", "yeah")
_LOADED = Path("/proc/sys/net/ipv4/tcp_available_congestion_control")


def read_congestion_control(item: Item) -> str:
    name = item.text().lower()
    if not re.fullmatch(r"\w{1,15}", name, re.ASCII):
        item.fail("'cc' names a congestion control, such as cubic, reno or bbr")
    if name not in _KNOWN and name not in (_LOADED.read_text().split() if _LOADED.exists() else ()):
        item.fail(f"unknown congestion control '{name}' (load the module of one of your own first)"
                  + suggestion(name, _KNOWN))
    return name
