"""A build without the optional features. scripts/cross makes it with musl, and measures it."""

import gzip
import re
import subprocess

from captures import ROOT
from staging import output

HEADERS = ("pcap/pcap.h", "pcap/dlt.h", "sodium/core.h", "microhttpd.h", "zlib.h", "csv.h")
POLICY = b"classes: {everyone: {weight: 1}}\n"
CHECK = "ppv-shaper --rate 1mbit --check"
USES = [("replay", f"{CHECK} --read in.pcap --write out.pcap"),
        ("replay", "ppvctl decode in.pcap --carrier wide"),
        ("feedback_keys", f"{CHECK} --feedback 127.0.0.1:7600 --feedback-key key"),
        ("metrics_server", "ppvctl metrics --listen 127.0.0.1:9464"),
        ("gzip", f"{CHECK} --policy policy.yaml.gz"),
        ("subscriber_tables", f"{CHECK} --policy table.yaml")]


def test_the_small_build_needs_no_optional_library_and_says_what_it_lacks(tmp_path):
    def make(*settings):
        output("make", "-C", ROOT, "-j2", "small", f"BUILD={tmp_path}", "SMALL_CFLAGS=-O0",
               *settings)

    def run(command):
        return subprocess.run(f"./small/{command}".split(), cwd=tmp_path, capture_output=True,
                              text=True, timeout=30)

    for header in (tmp_path / "absent" / name for name in HEADERS):
        header.parent.mkdir(parents=True, exist_ok=True)
        header.write_text("#error this library is optional\n")
    make(f"CPPFLAGS=-I{tmp_path}/absent")
    listing = output("objdump", "-p", "small/ppv-shaper", "small/ppvctl", cwd=tmp_path)
    assert set(re.findall(r"NEEDED +lib([a-z_-]+?)(?:-0)?\.so", listing)) - {"c", "m"} == {
        "netfilter_queue", "mnl", "yaml", "jansson", "cap-ng"}

    (tmp_path / "policy.yaml").write_bytes(b"#" * 200_000 + b"\n" + POLICY)
    (tmp_path / "policy.yaml.gz").write_bytes(gzip.compress(POLICY))
    (tmp_path / "table.yaml").write_bytes(POLICY + b"subscribers: policy.yaml\n")
    assert run(f"{CHECK} --policy policy.yaml --feedback ./socket").returncode == 0
    assert ".: Is a directory" in run(f"{CHECK} --policy .").stderr
    for feature, command in USES:
        result = run(command)
        assert result.returncode == 2 and f"made with WITHOUT={feature}" in result.stderr, command

    # The same folder, with a feature put back.
    make("WITHOUT=replay feedback_keys metrics_server subscriber_tables")
    assert run(f"{CHECK} --policy policy.yaml.gz").returncode == 0


def test_a_misspelt_feature_is_refused():
    result = subprocess.run(["make", "-n", "WITHOUT=gzip zip"], cwd=ROOT, capture_output=True,
                            text=True)
    assert result.returncode != 0 and "WITHOUT has 'zip'; choose from" in result.stderr
