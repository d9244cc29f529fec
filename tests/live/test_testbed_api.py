"""The Python API, used from a script in namespaces of its own."""

import textwrap

from live_runs import run_mininet_script

PREAMBLE = """
from mininet.net import Mininet
from ppv_testbed import UsageError, add_marker, add_resnode, add_shaper
Mininet.inited = True
net = Mininet(controller=None)
router, host = net.addHost("r"), net.addHost("h")
net.addLink(router, host)
def rules():
    return [router.cmd(f"ip{v}tables -t mangle -S").count("NFQUEUE") for v in ("", "6")]
"""


def run_script(directory, text):
    done = run_mininet_script("-c", PREAMBLE + textwrap.dedent(text), cwd=directory,
                              TMPDIR=str(directory))
    assert (done.returncode, done.stderr) == (0, "")
    assert not list(directory.glob("ppv-*"))
    return done.stdout.splitlines()


def test_a_daemon_is_steered_and_takes_its_rules_away(tmp_path):
    (tmp_path / "p.yaml").write_text("classes: {a: {weight: 1}}\ndefault: {class: a}\n")
    assert run_script(tmp_path, """
        marker = add_marker(router, "p.yaml", match="-s 10.0.0.0/8")
        with add_resnode(router, router.intf(), mode="pie", rate="1mbit") as node:
            node.set(rate="2mbit")
            marker.reload()
            print(rules(), int(node.status()["rate_bps"]), marker.status()["reloads"])
        print(rules())
        net.stop()
        """) == ["[2, 1] 2000000 1", "[1, 0]"]


def test_a_mistake_raises_with_its_cause_and_leaves_no_rule(tmp_path):
    interface, mode, rules = run_script(tmp_path, """
        for interface, mode in (("r-eht0", "pie"), ("r-eth0", "pvpi")):
            try:
                add_resnode(router, interface, mode=mode, rate="1mbit")
            except UsageError as error:
                print(*str(error).split())
        print(rules())
        """)
    assert "did you mean 'r-eth0'?" in interface and "pvpie" in mode and rules == "[0, 0]"


def test_a_shaper_is_steered_with_or_without_a_policy(tmp_path):
    (tmp_path / "p.yaml").write_text("classes: {a: {weight: 1}}\ndefault: {class: a}\n")
    assert run_script(tmp_path, """
        for policy in (None, "p.yaml"):
            with add_shaper(router, "r-eth0", policy=policy, rate="1mbit", link="docsis") as shaper:
                shaper.set(rate="2mbit")
                shaper.reload("p.yaml")
                status = shaper.status()
                print(rules(), int(status["rate_bps"]), status["link"], status["reloads"])
        print(rules())
        """) == ["[1, 1] 2000000 docsis 1"] * 2 + ["[0, 0]"]
