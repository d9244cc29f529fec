"""What make install leaves: the layout, manual pages, bash completion and units."""

import os
import re
import shutil
import socket
import sys
import tempfile

import pytest

from captures import BUILD, ROOT
from staging import PREFIX, make, output


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    stage = tmp_path_factory.mktemp("install") / "a stage"
    make("install", stage)
    return stage / PREFIX


def calls(prefix):
    commands = re.findall(r"^  ([a-z]+) ", output(prefix / "bin" / "ppvctl", "--help"), re.M)
    assert {"attach", "shares"} <= set(commands)
    return [["ppv-marker"], ["ppv-resnode"], ["ppv-shaper"],
            *(["ppvctl", command] for command in commands)]


def options_of(prefix, call):
    text = output(prefix / "bin" / call[0], *call[1:], "--help")
    return set(re.findall(r"^ {1,8}(--[a-z0-9-]+)", text.partition("Examples:")[0], re.M))


def complete(prefix, *words):
    script = """source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
                _ppv "$1"; echo "${COMPREPLY[*]}" """
    return set(output("bash", "-c", script, prefix / "share/bash-completion/completions" / words[0],
                      prefix / "bin" / words[0], *words[1:]).split())


def test_everything_lands_under_the_prefix_and_uninstall_removes_it(tmp_path):
    def files():
        return [path for path in stage.rglob("*") if path.is_symlink() or path.is_file()]

    stage = tmp_path / "a stage"
    make("install", stage)
    assert all(path.resolve(strict=True).is_relative_to(stage / "opt/ppv") for path in files())
    unit = (stage / "opt/ppv/lib/systemd/system/ppv@.service").read_text()
    assert "\nExecStart=/opt/ppv/bin/ppvctl " in unit and "\nProtectSystem=strict\n" in unit
    assert (stage / "opt/ppv/share/ppv/examples/small-isp.yaml").exists()
    for policy in (stage / "opt/ppv/share/ppv/examples").glob("*.yaml"):
        output(stage / "opt/ppv/bin/ppv-marker", "--check", "--policy", policy)
    found = output(sys.executable, "-B", "-c", "from ppv_testbed.system import programs\n"
                   "print(programs.find('ppv-traffic'))", cwd=stage / "opt/ppv/share/ppv/testbed",
                   env={"PATH": os.defpath})
    assert found == f"{stage}/opt/ppv/bin/ppv-traffic\n"
    make("uninstall", stage)
    assert files() == []


def test_the_package_has_the_programs_version():
    version = output(BUILD / "ppvctl", "--version").split()[1]
    assert (ROOT / "debian" / "changelog").read_text().startswith(f"ppv ({version}) ")


@needs("mandoc")
def test_manual_pages_are_well_formed_and_name_every_option(prefix):
    output("mandoc", "-Tlint", "-Wwarning", *prefix.glob("share/man/*/*"))
    for call in calls(prefix):
        page = output("mandoc", "-Tascii", prefix / f"share/man/man8/{call[0]}.8")
        entries = re.findall(r"^ {7}(--[a-z0-9-]+)", re.sub(".\b", "", page), re.M)
        assert options_of(prefix, call) <= set(entries)


def test_the_testbeds_page_names_its_commands(prefix):
    usage = output(prefix / "bin" / "ppv-testbed", "--help")
    commands = re.findall(r"^    ([a-z]+)\s", usage, re.M)
    page = (prefix / "share/man/man1/ppv-testbed.1").read_text().partition(".SH ENVIRONMENT")[0]
    assert "run" in commands and sorted(re.findall(r"\.TP\n\.B (\w+)", page)) == sorted(commands)


def test_completion_offers_every_option(prefix):
    for call in calls(prefix):
        assert complete(prefix, *call, "--") == options_of(prefix, call) | {"--help"}


@pytest.mark.parametrize("words, expected", [
    (["ppvctl", "re"], {"reload"}),
    (["ppv-resnode", "--mode", "pv"], {"pvpie"}),
    (["ppv-resnode", "--mode", "=", "drop"], {"drop-smallest"}),
    (["ppv-marker", "--carrier", ""], {"tos", "dscp", "wide", "mark"}),
    (["ppv-marker", "--algorithm", "buck"], {"buckets"}),
    (["ppv-marker", "--check", "--poli"], {"--policy"}),
    (["ppv-marker", "--policy", f"{ROOT}/examples/home"], {f"{ROOT}/examples/home-link.yaml"}),
    (["ppv-resnode", "--rate", ""], set()),
    (["ppvctl", "attach", "up", "--backend", ""], {"auto", "nft", "legacy", "nftables"}),
])
def test_completion_of_values(prefix, words, expected):
    assert complete(prefix, *words) == expected


def test_completion_of_daemons_offers_only_plain_names(prefix, monkeypatch):
    with tempfile.TemporaryDirectory() as folder:
        monkeypatch.setenv("PPV_RUN_DIR", folder)
        for name in ("zed.marker.sock", "zed$(echo x).sock"):
            with socket.socket(socket.AF_UNIX) as listener:
                listener.bind(f"{folder}/{name}")
        assert complete(prefix, "ppvctl", "status", "ze") == {"zed", "zed.marker"}


@needs("systemd-analyze")
def test_units_are_confined(prefix):
    """systemd calls an exposure below 5 "OK"; a unit without any confinement has 9.6."""
    units = list(prefix.glob("lib/systemd/system/*"))
    assert len(units) == 5
    for unit in units:
        output("systemd-analyze", "security", "--offline=true", "--threshold=49", unit)
