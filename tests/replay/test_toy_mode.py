"""The mode that docs/source/architecture.md adds, built as that page says."""

import re
import subprocess

from captures import BUILD, ROOT, constant_rate, mix, rates_bps, read_pcap, udp, write_pcap


def make_variable(name):
    return subprocess.check_output(["make", "-s", "--eval", f"it: ; @echo $({name})", "it"],
                                   cwd=ROOT, text=True).split()


def test_it_drops_low_values_while_the_queue_is_long(tmp_path):
    page = (ROOT / "docs/source/architecture.md").read_text()
    toy, row = re.findall("```c\n(.*?)```", page, re.DOTALL)
    (tmp_path / "toy.c").write_text(toy)
    (tmp_path / "all.c").write_text(re.sub(r".*ROW\(steady\).*\n", lambda found: found[0] + row,
                                           (ROOT / "resnode/modes/all.c").read_text()))
    subprocess.run(["cc", *make_variable("PPV_CFLAGS"), "-Werror", "-O0", "-flto=auto",
                    tmp_path / "toy.c", tmp_path / "all.c", BUILD / "resnode/main.o",
                    BUILD / "internals.a", *make_variable("PPV_LIBS"), "-o", tmp_path / "node"],
                   cwd=ROOT, check=True)

    # A ToS byte of 30 n is the value 10^n, and the cutoff is 5000.
    write_pcap(tmp_path / "in.pcap", mix(constant_rate(udp(1, tos=120), 7e6, 3),
                                         constant_rate(udp(2, tos=90), 7e6, 3)))
    subprocess.run([tmp_path / "node", "--mode", "toy", "--rate", "10mbit", "--carrier", "tos",
                    "--read", "in.pcap", "--write", "out.pcap"], cwd=tmp_path, check=True)
    rates = rates_bps(read_pcap(tmp_path / "out.pcap"), 1, 3)
    assert abs(rates[1] - 7e6) < 0.02e6 and abs(rates[2] - 3e6) < 0.02e6
