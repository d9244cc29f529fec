"""Each address goes to its own customer, and what is merged or skipped gets a warning."""

import ipaddress
import json
import random

import pytest

from captures import run
from policies import refusal, write

CIRCUITS = ("Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,"
            "Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment\n")
NETWORK = {"North": {"downloadBandwidthMbps": 90, "uploadBandwidthMbps": 9},
           "South": {"id": "s1", "downloadBandwidthMbps": 80, "uploadBandwidthMbps": 8}}


def circuit(key, name, host, cap=50, device="", comment="", parent=""):
    return f"{key},{name},,{device},{parent},,10.0.0.{host},,1,1,{cap},5,{comment}\n"


@pytest.fixture
def policy_with(tmp_path):
    def make(table, rest=""):
        write(tmp_path / "t.csv", table)
        write(tmp_path / "n.json", json.dumps(NETWORK))
        return write(tmp_path / "p.yaml", "subscribers: t.csv\nclasses: {a: , b: }\n" + rest)
    return make


def ask(policy, address):
    """The address's flow and its cap in Mbit/s, and the warnings."""
    result = run("ppvctl", "explain", "--json", "--policy", policy, f"dst={address}")
    assert result.returncode == 0, result.stderr
    found = json.loads(result.stdout)
    cap_bps = found["subscriber"] and found["subscriber"]["cap_bps"]
    return found["flow"], cap_bps and cap_bps / 1e6, "".join(
        line for line in result.stderr.splitlines() if "columns are not used" not in line)


ANN, BOB = circuit(1, "Ann", 1), circuit(2, "Bob", 2, cap=20)
# What 10.0.0.2 is, and a part of the warning if there must be one.
TABLES = {
    **{f"a column {heading}": (CIRCUITS.replace("\n", f",{heading}\n")
                               + (ANN + BOB).replace("\n", ",x\n"), "to Bob", 20, "")
       for heading in ("id", "Username", "Name", "Customer ID", "Subscriber")},
    "inches": (CIRCUITS + circuit(1, "Ann", 1, device='24" dish')
               + circuit(2, '"Big" Bob', 2, device='18" dish'), 'to "Big" Bob', 50, ""),
    "ditto marks": (CIRCUITS + circuit(1, "Ann", 1, comment='"') + BOB
                    + circuit(3, '"Cy, Jr"', 3, comment='"'), "to Bob", 20, ""),
    "ditto marks within rows": (CIRCUITS + circuit(1, "Ann", 1, device='"')
                                + circuit(2, "Bob", 2, device='"'), "to Bob", 50, ""),
    "a comment of two lines": (CIRCUITS + circuit(1, "Ann", 1, comment='"\nMon, Tue, Wed"') + BOB,
                               "to Bob", 20, ""),
    "a row in a comment": (CIRCUITS + circuit(1, "Ann", 1, comment=f'"was\n{BOB}"'),
                           "default", None, "2: warning: a quote here is closed only on a later"),
    "rounded IDs": (CIRCUITS + circuit("1.2E+11", "Ann", 1) + circuit("1.2E+11", "Bob", 2, 20),
                    "to Bob", 20, "2: warning: a spreadsheet has rounded"),
    "no real IDs": (CIRCUITS + circuit("n/a", "Ann", 1) + circuit("n/a", "Bob", 2, 20),
                    "to Bob", 20, ""),
    "one ID": (CIRCUITS + ANN + circuit(1, "Bob", 2), "to Ann", 50,
               "3: warning: 'Bob' is merged with 'Ann' of line 2"),
    "one ID with two plans": ("id,name,ip,max\n1,Ann,10.0.0.1,5M\n1,Bob,10.0.0.2,7M\n",
                              "to Bob", 7, "3: warning: 'Bob' has the ID of 'Ann'"),
    "one name": (CIRCUITS + circuit(1, "Bob", 1) + BOB, "to Bob (2)", 20, ""),
    "one name in a plain table": ("name,Customer ID,ip,cap\nAl,x,10.0.0.1,5M\nAl,X,10.0.0.2,7M\n",
                                  "to Al (X)", 7, "3: warning: 'Al' is on line 2 too"),
    "one name and no ID": ("name,ip,class\nAl,10.0.0.1,a\nAL,10.0.0.2,a\n", "to Al", None,
                           "3: warning: this row is merged with 'Al' of line 2"),
    "numbered rows": ("id,name,ip,class,cap\n1,Al,10.0.0.1,a,5M\n2,Al,10.0.0.3\n3,,10.0.0.2\n",
                      "to Al", 5, "merged with 'Al' of line 2, though no ID says that they are "
                                  "one (2 such rows)"),
    "a hash": (CIRCUITS + ANN + "#" + BOB, "default", None, "3: warning: this row has an address"),
    "above the header": (BOB + CIRCUITS + ANN, "default", None, "stands above the header"),
    "another header": ("name,ip,down,up\nAnn,10.0.0.1,9M,1M\nname,ip,up,down\nBob,10.0.0.2,2M,7M\n",
                       "to Bob", 7, ""),
    "a shared netmask": ("name,ip,mask,class\nAnn,10.0.0.1,255.255.255.0,a\n", "default", None,
                         "2: warning: the netmask is not used"),
    "a host with a length": ("name,ip,class\nAnn,10.0.0.1/24,a\n", "to Ann", None,
                             "2: warning: 10.0.0.1/24 is read as all of 10.0.0.0/24"),
}


@pytest.mark.parametrize("case", TABLES)
def test_whose_an_address_is(policy_with, case):
    table, flow, cap, warning = TABLES[case]
    *found, warnings = ask(policy_with(table), "10.0.0.2")
    assert found == [flow, cap]
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("headings, cells", [
    ("ip,subnet", "10.0.0.8,255.255.255.248"), ("Subnet Mask,ip", "255.255.255.248,10.0.0.8"),
    ("ipv4,ipv6,netmask", "10.0.0.8,fd00::1,255.255.255.248"), ("ip,cidr", "10.0.0.8,29"),
    ("ip,Prefix length", "10.0.0.8,/29"), ("ip", "10.0.0.8 255.255.255.248"),
    ("ip", "10.0.0.8/255.255.255.248"), ("ip", "10.0.0.8 0.0.0.7"), ("ip", "10.0.0.8 /29"),
    ("ip", "10.0.0.8 - 10.0.0.15")])
def test_a_network_in_each_notation(policy_with, headings, cells):
    policy = policy_with(f"name,{headings},class\nAnn,{cells},a\n")
    assert [ask(policy, f"10.0.0.{n}")[0] for n in (7, 9, 15, 16)] == [
        "default", "to Ann", "to Ann", "default"]


@pytest.mark.parametrize("seed", range(4))
def test_a_range_is_all_between_its_ends(policy_with, seed):
    draw = random.Random(seed)
    first = ipaddress.ip_address(["10.0.0.0", "fd00::"][seed % 2]) + draw.randrange(1, 999)
    length = draw.randrange(2, 70_000)
    policy = policy_with(f"name,ip,class\nAnn,{first}-{first + length},a\n")
    for offset in (-1, 0, 1, draw.randrange(length), length, length + 1):
        assert (ask(policy, first + offset)[0] == "to Ann") == (0 <= offset <= length)


@pytest.mark.parametrize("table, cause", [
    (CIRCUITS + ANN + circuit(2, "Bob", 2, cap='"'), "column 11 has a ditto mark"),
    (CIRCUITS + ANN + BOB.replace("10.0.0.2,,", "10.0.0.2,"), "'1' is not a prefix"),
    ("name,ip,class\n\nAnn,10.0.0.16-31,a\n", "'31' is not a prefix")])
def test_what_cannot_be_read_is_refused(policy_with, table, cause):
    message = refusal("ppvctl", "explain", "--policy", policy_with(table), "dport=1")
    assert "t.csv:3: " in message and cause in message


def test_a_parent_that_is_unknown_or_differs_gets_a_warning(policy_with):
    rows = [(1, "north"), (1, "s1"), (2, "Nort"), (3, "West"), (4, ""), (5, "none")]
    table = CIRCUITS + "".join(circuit(key, "c", n, parent=parent)
                               for n, (key, parent) in enumerate(rows))
    warnings = ask(policy_with(table, "network: n.json"), "10.0.0.1")[2]
    assert "t.csv:3: warning: 'c' is under 'North' by an earlier row" in warnings
    assert "t.csv:4: warning: " in warnings and "did you mean 'North'? (2 such rows)" in warnings
    assert ask(policy_with(table), "10.0.0.1")[2] == ""


@pytest.mark.parametrize("rows", [
    f"{300 * 'x'},Ann,10.0.0.1,a\n",
    "1,Ann,10.0.0.1,a\n2,Bob,255.255.255.255,a\n",
    "1,Ann,10.0.0.1,a\n1,Bob,10.0.0.2,a\n,Bob,10.0.0.3,\n",
], ids=["a long ID", "only a mask", "a name that was merged"])
def test_odd_tables_that_the_releases_took_still_open(policy_with, rows):
    result = run("ppv-marker", "--policy", policy_with("id,name,prefix,class\n" + rows), "--check")
    assert result.returncode == 0, result.stderr
