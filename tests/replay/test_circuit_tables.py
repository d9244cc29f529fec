"""Tables with minimum and maximum rates, LibreQoS's among them, and tables in other code pages."""

import csv
import io
import ipaddress
import json
import random

import pytest

from captures import constant_rate, marker, mix, node, rates_bps, run, udp, write_pcap
from policies import EXAMPLES, explain, refusal, write

OLDER = ("Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6,"
         "Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment\n")
NEWER = OLDER.replace("Node,", "Node,Parent Node ID,Anchor Node ID,")
ROWS = ('7,"Mill, Zoë",1,Shop,AP,,"10.0.0.1, 10.0.0.2",fd00:1::/56,1.5,0.5,100,20,\n'
        "8,Bo,2,Router,AP,02:00:00:00:00:01,10.0.0.3,,4,2,50,10.5,new\n"
        '7,"Mill, Zoë",3,Office,AP,,10.0.1.0/24,,1.5,0.5,100,20,\n')
NEWER_ROWS = ROWS.replace(",AP,", ",AP,ap-1,,")
WHOLE = OLDER + ROWS


@pytest.fixture
def policy_with(tmp_path):
    def make(table, rest="classes: {gold: {weight: 2, guarantee: 3mbit}}"):
        write(tmp_path / "t.csv", table)
        return write(tmp_path / "p.yaml", f"subscribers: t.csv\n{rest}\n")
    return make


def terms(policy, address):
    """Minimum and maximum in Mbit/s: down, and then up."""
    found = [explain(policy, f"{side}={address}")["subscriber"] for side in ("dst", "src")]
    return found[0] and [each[key] and each[key] / 1e6
                         for each in found for key in ("guarantee_bps", "cap_bps")]


def warnings(policy):
    result = run("ppvctl", "explain", "--policy", policy, "dport=1")
    assert result.returncode == 0, result.stderr
    return result.stderr


def resaved(text, **dialect):
    output = io.StringIO()
    csv.writer(output, **dialect).writerows(csv.reader(io.StringIO(text)))
    return output.getvalue()


SAVED_AS = {
    "older": WHOLE,
    "newer": NEWER + NEWER_ROWS,
    "older-rows-under-the-newer-header": NEWER + ROWS,
    "short-rows": NEWER.replace("\n", ",sqm\n") + NEWER_ROWS.replace(",\n", "\n"),
    "commas-in-the-comment": WHOLE.replace(",new", ",new, unpaid, call"),
    "comments": ('# Queues: "cake", "none"\n' * 60 + "#START\n" + WHOLE
                 + '#9,"Gone",4,,AP,,10.9.9.9,,1,1,2,2,\n#EOF "now"'),
    "snake-case": OLDER.lower().replace(" mbps", "").replace(" ", "_") + ROWS,
    "all-quoted": resaved(WHOLE, quoting=csv.QUOTE_ALL),
    "spreadsheet": resaved(WHOLE, delimiter=";").replace(".5;", ",5;").encode("cp1252"),
    "rates-only-once": WHOLE.replace("/24,,1.5,0.5,100,20,", "/24"),
    "devices-without-addresses": WHOLE + "9,Away,4,,AP,away@example.net,,,1,1,2,2,\n",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_gives_the_same_circuits(policy_with, form):
    policy = policy_with(SAVED_AS[form], rest="")
    mill, bo = [1.5, 100, 0.5, 20], [4, 50, 2, 10.5]
    addresses = ["10.0.0.2", "fd00:1::5", "10.0.1.9", "10.0.0.3", "10.9.9.9"]
    assert [terms(policy, address) for address in addresses] == [mill, mill, mill, bo, None]
    found = explain(policy, "src=10.0.1.9")
    assert (found["class"], found["flow"]) == ("subscriber", "from Mill, Zoë")
    assert (found["subscriber"]["circuit"], found["subscriber"]["direction"]) == ("7", "upload")


def test_a_circuit_is_told_by_its_id_alone(policy_with):
    rows = [("a", 1), ("A", 2), ("", 3), ("", 4)]
    policy = policy_with(OLDER + "".join(f"{key},{'é' * 150},,,,,10.0.0.{n},,{n},{n},9,9\n"
                                         for key, n in rows))
    assert [terms(policy, f"10.0.0.{n}") for _, n in rows] == [[n, 9, n, 9] for _, n in rows]


@pytest.mark.parametrize("headings, cells, expected", [
    ("Download Max Mbps,Upload Max Mbps", "25,5", [3, 25, 3, 5]),
    ("Speed (down),Speed (up)", "25M,5M", [3, 25, 3, 5]),
    ("dl_kbps,ul_kbps", "25000,5000", [3, 25, 3, 5]),
    ("MaxUploadMbps,cap", "5,25mbit", [3, 25, 3, 5]),
    ("cap,Download", "25mbit,7mbit", [3, 25, 3, 25]),
    ("Min rate [Mbit/s],Max rate [Mbit/s]", "1,8", [1, 8, 1, 8]),
    ("CIR down,guaranteed upstream", "9mbit,0", [9, None, 3, None]),
    ("min,max", "9mbit,8mbit", [8, 8, 8, 8]),
])
def test_rates_under_other_headings(policy_with, headings, cells, expected):
    policy = policy_with(f"name,ip,class,{headings}\nann,10.0.0.1,gold,{cells}\n")
    assert terms(policy, "10.0.0.1") == expected


CLASSED = "name,ip,class,{}\nann,10.0.0.1,gold,{}\n"


@pytest.mark.parametrize("table, warning", [
    (WHOLE.replace("Comment", "Comment,sqm,Plann"), "these columns are not used: 'Plann'\n"),
    (CLASSED.format("Comment", "new"), "1: warning: these columns are not used: 'Comment'\n"),
    (CLASSED.format(",Tarif", "7,25"), "not used: number 4, 'Tarif'\n"),
    (CLASSED.format("Burst (Mbps)", "25"), "1: warning: the rates of column 4, 'Burst (Mbps)'"),
    (CLASSED.format("cap,speed", "5mbit,25"), "1: warning: the rates of column 5, 'speed'"),
    (CLASSED.format("cap,Débit", "5mbit,9 Mbit/s"), "2: warning: column 5, with '9 Mbit/s'"),
    (CLASSED.format("Download", "25"), "2: warning: the rate in column 4 is not used"),
    (CLASSED.format("Upload Max MB/s", "25"), "counts bytes"),
    (WHOLE.replace("/24,,1.5", "/24,,2"), "4: warning: 'Mill, Zoë' has other rates on line 2"),
    (WHOLE.replace(",4,2,", ",4,12,"), "3: warning: a minimum rate is above the maximum"),
    (WHOLE + "9,Away\n10,Too\n", "5: warning: this device has no address"),
    (NEWER + ROWS, "(3 such rows)"),
    (CLASSED.format("", "").replace("ann", "Doğan").encode("cp1254"), "read as Windows-1252"),
], ids=lambda value: value[-24:] if isinstance(value, str) else "bytes")
def test_nothing_is_passed_over_in_silence(policy_with, table, warning):
    assert warning in warnings(policy_with(table))


@pytest.mark.parametrize("table, line, cause", [
    (WHOLE.replace("Bo,2,Router,AP,02:00:00:00:00:01", "Bo, Jr,2,Router,AP,"), 3, "under IPv6"),
    (WHOLE.replace("1.5,0.5", "1,5,0.5"), 2, "'20' stands under Comment"),
    (WHOLE.replace(",4,2,", ",four,2,"), 3, "the minimum 'four' is not a rate"),
    (WHOLE.replace("10.0.0.3", "10.0.0.2"), 3, "already belongs to 'Mill, Zoë'"),
    ("name,ip,down,up\nann,10.0.0.1,25,5\n", 2, "has no unit"),
    ("name,ip,clas,cap\nann,10.0.0.1,gold,5mbit\n", 1, "did you mean that by 'clas'?"),
    ("name,ip\nann,10.0.0.1\n", 1, "no column 'class', nor one of rates"),
], ids=lambda value: str(value)[-24:])
def test_a_mistake_is_refused_with_its_line(policy_with, table, line, cause):
    message = refusal("ppvctl", "explain", "--policy", policy_with(table), "dport=1")
    assert f"t.csv:{line}: " in message and cause in message


def named(names, encoding):
    rows = "".join(f"{name},10.0.0.{n},gold\n" for n, name in enumerate(names))
    return f"name,ip,class\n{rows}".encode(encoding)


NOT_UTF8 = "warning: this is not UTF-8, so the file is read as Windows-1252; save it as UTF-8"


@pytest.mark.parametrize("name, encoding, read", [
    *((name, "cp1252", name) for name in (
        "Kœnig", "Müller & Söhne Straße", "L’Œuvre du cœur à Noël", "Þórður Eyþórsson", "ÅÄÖ",
        "« Été » – “Irène”", "50 m³ £5 €9 Acme®", "Šiška")),
    ("Paweł", "cp1250", "Pawe³"), ("Иван", "cp1251", "Èâàí"), ("Yılmaz", "cp1254", "Yýlmaz")])
def test_a_table_that_is_not_unicode_is_windows_1252_with_one_warning(policy_with, name, encoding,
                                                                      read):
    policy = policy_with(named(["Plain", name, f"{name} 2"], encoding))
    assert explain(policy, "dst=10.0.0.1")["flow"] == f"to {read}"
    assert warnings(policy).splitlines() == [f"ppvctl: {policy.parent}/t.csv:3: {NOT_UTF8}"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_a_table_in_unicode_gets_no_warning(policy_with, encoding):
    policy = policy_with(named(["Kœnig Иван"], encoding))
    assert explain(policy, "dst=10.0.0.0")["flow"] == "to Kœnig Иван"
    assert warnings(policy) == ""


def test_a_policy_and_a_trace_get_the_same_warning(tmp_path):
    policy = write(tmp_path / "p.yaml", "default: Kœnig\nclasses: {Kœnig: }".encode("cp1252"))
    assert explain(policy, "dport=1")["class"] == "Kœnig"
    assert warnings(policy).splitlines() == [f"ppvctl: {policy}:1: {NOT_UTF8}"]
    trace = write(tmp_path / "trace", "3\n# café\n7\n".encode("cp1252"))
    result = run("ppv-resnode", "--check", "--trace", trace)
    assert (result.returncode, result.stderr) == (0, f"ppv-resnode: {trace}:2: {NOT_UTF8}\n")


def test_explain_shows_what_a_circuit_gets():
    result = run("ppvctl", "explain", "--policy", EXAMPLES / "small-isp-circuits.yaml",
                 "src=100.64.0.7")
    assert ("subscriber   Bakery, line 2 of the table\ncircuit      101\ndirection    upload\n"
            "guarantee    5 Mbit/s\nweight       1\ncap          20 Mbit/s\n") in result.stdout


def flood(port, rate_bps=12e6, **addresses):
    return constant_rate(udp(port, 1400, **addresses), rate_bps, 10, jitter=0.5)


def shared_out(tmp_path, policy, flows, *options):
    """Mbit/s by port, on a link of 20."""
    marked = marker(write_pcap(tmp_path / "in.pcap", mix(*flows)), "--carrier", "wide", *options,
                    policy=policy)
    frames = node(marked.path, "--carrier", "wide", "--mode", "drop-smallest",
                  "--rate", "20mbit").frames
    return {port: rate / 1e6 for port, rate in rates_bps(frames, 5, 10).items()}


@pytest.mark.parametrize("algorithm", ["credit", "buckets", "random"])
def test_minimum_rates_are_guarantees(tmp_path, policy_with, algorithm):
    """8 + 1 + 3 are guaranteed, and each of three gets x more: 8/3, but for the cap of 4."""
    policy = policy_with(OLDER + "1,,,,,,10.0.0.1,,8,1,50,50\n1,,,,,,10.0.0.2,,8,1,50,50\n"
                                 "2,,,,,,10.0.0.3,,9,1,50,50\n3,,,,,,10.0.0.4,,3,3,4,50\n")
    got = shared_out(tmp_path, policy, [
        flood(1, 7e6, dst="10.0.0.1"), flood(2, 7e6, dst="10.0.0.2"), flood(3, src="10.0.0.3"),
        flood(4, dst="10.0.0.4")], "--algorithm", algorithm)
    assert [got[1] + got[2], got[3], got[4]] == pytest.approx([11.5, 4.5, 4], rel=0.06)


def test_a_minimum_is_a_floor_under_a_tvf(tmp_path, policy_with):
    policy = policy_with("name,ip,min\na,10.0.0.1,11mbit\nb,10.0.0.2,1mbit\nc,10.0.0.3,\n",
                         "classes: {subscriber: {tvf: [[1kbit, 1e7], [1gbit, 10]]}}")
    got = shared_out(tmp_path, policy, [flood(n, dst=f"10.0.0.{n}") for n in (1, 2, 3)],
                     "--algorithm", "buckets")
    assert [got[1], got[2], got[3]] == pytest.approx([11, 4.5, 4.5], rel=0.03)


def test_a_hundred_thousand_circuits_each_with_a_plan_of_its_own(tmp_path, policy_with):
    draw, first = random.Random(1), ipaddress.ip_address("100.64.0.0")
    minima = [round(10 ** draw.uniform(-1, 3), 4) for _ in range(100_000)]
    minima[50_000], minima[99_999] = 3.21, 10.79
    policy = policy_with(OLDER + "".join(f"{n},,,,,,{first + n},,{rate},{rate / 4:.4f},2000,500\n"
                                         for n, rate in enumerate(minima)))
    result = run("ppvctl", "explain", "--policy", policy, "--json", f"dst={first + 77_777}")
    assert "rounded up, by at most 1%" in result.stderr  # 4.6 decades are 4240 steps of 0.25%
    given_bps = json.loads(result.stdout)["subscriber"]["guarantee_bps"]
    assert 1 <= given_bps / (minima[77_777] * 1e6) <= 1.01
    got = shared_out(tmp_path, policy, [flood(1, 16e6, dst=str(first + 50_000)),
                                        flood(2, 16e6, dst=str(first + 99_999))])
    assert [got[1], got[2]] == pytest.approx([3.21 + 3, 10.79 + 3], rel=0.04)


def test_a_flow_table_too_small_for_the_subscribers_gets_a_warning(policy_with):
    assert ["raise --max-flows" in run("ppv-marker", "--check", "--policy", policy_with(WHOLE),
                                       "--max-flows", most).stderr for most in (3, 4)] == [
        True, False]
