"""docs/router/providers.md, word for word, on a box between an uplink and two customers."""

import os
import re
import time
from pathlib import Path

import pytest

from homelab import hurried
from netlab import Receiver, Sender, lab, wait_until
from netns import Cable, End, Host
from pages import blocks, shell_in_checkout

__all__ = ["lab"]

BAKERY, FLAT = "100.64.0.2", "100.64.0.3"


def test_from_libreqos_to_a_shaped_bridge(lab):
    if not Path("/proc/sys/net/bridge").exists():
        pytest.skip("the kernel has not loaded br_netfilter")
    box, uplink, customers = (lab.own(Host()) for _ in range(3))
    Cable(End(box, "wan0"), End(uplink, "e", ["100.64.0.1/24"])).plug()
    Cable(End(box, "lan0"), End(customers, "e", [f"{BAKERY}/24", f"{FLAT}/24"])).plug()
    lab.folder.chmod(0o755)

    def type_in(script):
        return box.run(*shell_in_checkout(lab.folder, script),
                       env={**os.environ, "PPV_RUN_DIR": str(lab.folder / "run")}).stdout

    def delivered_mbit():
        time.sleep(2)
        for receiver in receivers:
            receiver.forget()
        start_s = time.time()
        time.sleep(1.5)
        return [sum(8 * each.size for each in receiver.datagrams()
                    if start_s <= each.time_s < start_s + 1.5) / 1.5e6 for receiver in receivers]

    copy, check, shape, look, change, undo = (
        text for _, text in blocks("docs/router/providers.md", "sh"))
    promised = re.findall(r"([\d.]+) Mbit/s +North mast", type_in(copy + check))
    assert list(map(float, promised)) == pytest.approx([16.5, 8.5], rel=0.002)
    try:
        type_in(shape)
        wait_until(lambda: box.run("bridge", "link").stdout.count("forwarding") == 2, "the ports")
        receivers = [lab.own(Receiver(customers, port)) for port in (5001, 5002)]
        with hurried():
            for port, address in ((5001, BAKERY), (5002, FLAT)):
                lab.own(Sender(uplink, port, to=address)).start(22e6, 1400)
            at_first = delivered_mbit()
            seen = type_in(look)
            type_in(change)
            later = delivered_mbit()
    finally:
        type_in(undo)
    assert "Bakery" in seen and "North mast" in seen
    # The minimums, and half of the rest each. A busy machine can only lower what arrives.
    for got, ideal in ((at_first, [16.5, 8.5]), (later, [12, 4])):
        assert 0.6 < sum(got) / sum(ideal) < 1.05
        assert got[0] / sum(got) == pytest.approx(ideal[0] / sum(ideal), abs=0.06)
    assert "NFQUEUE" not in box.run("iptables-save").stdout
