"""Policies as people write and save them: what is taken, refused and warned of."""

import re

import pytest
from pytest import approx

from captures import PAPER_POLICY, ROOT, run
from policies import EXAMPLES, explain, rates, refusal, write

CLASSES = "classes: {gold: {weight: 2}, silver: {}}\n"


def check(path):
    result = run("ppv-marker", "--policy", path, "--check")
    assert result.returncode == 0, result.stderr
    return re.findall(r":(\d+): warning: (.*)", result.stderr)


def check_anywhere(path):
    """Without the warnings that this machine lacks a device or an interface."""
    return [each for each in check(path) if not re.search("until (there is|one does)$", each[1])]


def rules(*matches):
    return CLASSES + "rules:\n" + "".join(f"  - {{class: gold, {match}}}\n" for match in matches)


def gold(settings):
    return f"classes:\n  gold: {{{settings}}}\n"


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_are_sound(path):
    assert check_anywhere(path) == []


def test_a_table_in_place_of_a_policy_is_told_where_it_belongs():
    table = EXAMPLES / "small-isp-circuits.csv"
    assert "as in 'subscribers: " in refusal("ppv-marker", "--policy", table, "--check")


def test_the_policies_in_the_guide_are_sound(tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/daemons/policy.md").read_text(), re.S)
    assert blocks
    write(tmp_path / "subscribers.csv", "name,prefix,class\nann,10.0.0.1,basic\n")
    for block in blocks:
        assert check_anywhere(write(tmp_path / "p.yaml", block)) == []


SAVED_AS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "code-page": lambda text: ("# Café – “gold”\n" + text).encode("cp1252"),
    "capitals": lambda text: text.upper(),
    "units": lambda text: text.replace("1mbit", "1 Mbps").replace("300000000", "3e8"),
    "no-break-spaces": lambda text: text.replace(" ", "\N{NO-BREAK SPACE}"),
    "document-marks": lambda text: f"---\n{text}...\n---\n",
    "version": lambda text: text + "version: '1'",
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_every_form_of_a_file_gives_the_papers_figures(tmp_path, form):
    policy = write(tmp_path / "p.yaml", SAVED_AS[form](PAPER_POLICY.read_text()))
    assert rates(policy, "--capacity 1104kbit voice background silver gold") == approx(
        [64e3, 80e3, 320e3, 640e3])
    assert explain(policy, "proto=udp dport=8000")["class"].lower() == "voice"


def test_anchors_merges_and_names_in_any_script(tmp_path):
    policy = write(tmp_path / "p.yaml", """
        classes:
          Büro: &office {guarantee: 1mbit, weight: 0}
          домой: {<<: *office, guarantee: 3mbit}
        default: BÜRO""")
    assert rates(policy, "--capacity 2mbit büro ДОМОЙ") == approx([5e5, 1.5e6])


def test_a_step_down_to_zero_ends_a_tvf(tmp_path):
    policy = write(tmp_path / "p.yaml", gold("tvf: [[1mbit, 1e6], [1mbit, 0], [1gbit, 0]]"))
    assert rates(policy, "--capacity 10mbit gold default") == approx([1e6, 9e6])


REFUSED = [
    ("", 1, "no classes"),
    ("gold", 1, "'key: value' pairs"),
    (CLASSES + "ruels: []", 2, "did you mean 'rules'?"),
    (CLASSES + "Classes: {}", 2, "given twice"),
    (CLASSES + "future: 1\nversion: 2", 3, "reads version 1"),
    (CLASSES + "---\n" + CLASSES, 3, "second document"),
    (CLASSES + "rules:\n\t- {class: gold}", 3, "spaces, not tabs"),
    (CLASSES + "rules: {class: gold}", 2, "rules is a list"),
    (CLASSES + "default: {class: glod}", 2, "did you mean 'gold'?"),
    (CLASSES + "default: {per: src}", 2, "names no class"),
    (CLASSES + "default: {class: gold, dport: 1}", 2, "unknown key 'dport'"),
    (CLASSES + "default: *nowhere", 2, "no anchor"),
    (CLASSES + "subscribers: absent.csv", 2, "absent.csv: No such file"),
    (CLASSES + "rules: [{subscriber: dst}]", 2, "no table of subscribers"),
    ("classes:\n  gold:\n  GOLD:", 3, "defined twice, first on line 2"),
    ('classes:\n  "\\e[2J": {}', 2, "'?[2J' has a control character"),
    ("classes: &loop {a: *loop}", 1, "no anchor"),
    (gold("wieght: 2"), 2, "did you mean 'weight'?"),
    (gold("weight:2"), 2, "space after its colon"),
    (gold("weight: -1"), 2, "negative"),
    (gold("weight: .nan"), 2, "not a number"),
    (gold("weight: 1e9"), 2, "not between"),
    (gold("weight: "), 2, "has no value"),
    (gold("guarantee: 1000"), 2, "has no unit"),
    (gold("weight: 1, tvf: [[1m, 1]]"), 2, "both a tvf and a weight"),
    (gold("guarantee: 1m, tvf: [[1m, 1]]"), 2, "both a tvf and a guarantee"),
    (gold("tvf: []"), 2, "list of points"),
    (gold("tvf: [1m, 1]"), 2, "[rate, value]"),
    (gold("tvf: [[1m, 10],\n    [2m, 11]]"), 3, "rises from 10 to 11 at 2 Mbit/s"),
    (gold("tvf: [[2m, 10], [1m, 5]]"), 2, "rising rate"),
    (gold("tvf: [[1m, 10], [2m, 0]]"), 2, "never reaches 0"),
    (gold("delay_class: 4"), 2, "from 0, the most urgent, to 3"),
    (gold("preempt: true"), 2, "needs a min_rate"),
    (gold("important: {}"), 2, "needs a match"),
    (rules("dport: 70000"), 3, "from 0 to 65535"),
    (rules("dport: 9-1"), 3, "did you mean 1-9?"),
    (rules("dport: 80,443"), 3, "a list goes in [ ]"),
    (rules("dport: []"), 3, "has no value"),
    (rules("proto: udp", "proto: tpc"), 4, "did you mean 'tcp'?"),
    (rules("src: 10.0.0.0/33"), 3, "between 0 and 32"),
    (rules("mark: 0x11/0xf0"), 3, "outside its mask"),
    (rules("per: conection"), 3, "did you mean 'connection'?"),
    (rules("subscriber: dst"), 3, "remove 'class'"),
]


@pytest.mark.parametrize("text, line, cause", REFUSED, ids=[case[2] for case in REFUSED])
def test_a_mistake_is_refused_with_its_line(tmp_path, text, line, cause):
    path = write(tmp_path / "p.yaml", text)
    message = refusal("ppv-marker", "--policy", path, "--check")
    assert f"{path}:{line}: " in message and cause in message


OVERSIZED = {
    "1000000 bytes": "#" * 1_000_001,
    "16 levels": "[" * 500_000,
    "2000000 bytes": "- &a0 x\n" + "".join(f"- &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9)),
    "1024": "classes:\n" + "".join(f"  c{n}:\n" for n in range(1025)),
    "4096": rules(*["dport: 1"] * 4097),
}


@pytest.mark.parametrize("limit", OVERSIZED)
def test_each_limit_is_named(tmp_path, limit):
    path = write(tmp_path / "p.yaml", OVERSIZED[limit])
    assert f"limit of {limit}" in refusal("ppv-marker", "--policy", path, "--check")


@pytest.mark.parametrize("text, line, cause", [
    (rules("dport: 1-100", "proto: udp, dport: 53"), 4, "the rule on line 3"),
    (rules("src: 10.0.0.0/8", "src: [10.1.0.0/16, 10.2.0.1]"), 4, "the rule on line 3"),
    (rules("mark: 0x10/0x10", "mark: [0x30/0xf0, 0x11]"), 4, "the rule on line 3"),
    (rules("dport: 1-100", "dport: 101-200", "dport: 50-150"), 5, "every dport"),
    (rules("src: 0.0.0.0/0", "src: '::/0'") + "default: gold", 5, "the default can never match"),
    (rules("proto: icmp, dport: 1"), 3, "no ports"),
    (rules("src: 10.0.0.1, dst: '::1'"), 3, "IPv4 and the other IPv6"),
    (gold("tvf: [[1m, 1e9]]"), 2, "the most that a packet can carry"),
    (gold("tvf: [[1m, 0.5]]"), 2, "below 1"),
    (gold("guarantee: 64k, weight: 0, min_rate: 80k"), 2, "value 0 at its min_rate"),
])
def test_what_cannot_work_gets_a_warning(tmp_path, text, line, cause):
    [(warned_line, warning)] = check(write(tmp_path / "p.yaml", text))
    assert int(warned_line) == line and cause in warning


def test_rules_that_only_overlap_get_no_warning(tmp_path):
    text = rules("dport: 1-100", "dport: 102-200", "dport: 50-150", "dport: 0-65535", "proto: tcp")
    assert check(write(tmp_path / "p.yaml", text)) == []
