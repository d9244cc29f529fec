"""libppv as it is installed, and the programs that the manual builds with it."""

import ctypes
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

from captures import (BUILD, PAPER_POLICY, ROOT, START_NS, constant_rate, marker, mix, node, udp,
                      write_pcap)
from staging import make, output


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    prefix = tmp_path_factory.mktemp("library") / "usr"
    make("install-library", prefix, "DESTDIR=", f"PREFIX={prefix}")
    return prefix


def shell(prefix, script, folder):
    shutil.copy(PAPER_POLICY, folder)
    return output("sh", "-ec", script, cwd=folder, env={
        "PATH": os.defpath, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig"),
        "LD_LIBRARY_PATH": str(prefix / "lib")})


def rates_mbit(text):
    return [float(rate) for rate in re.findall(r"^\w+: ([\d.]+) Mbit/s", text, re.M)]


@pytest.mark.parametrize("compiler, libraries", [
    ("cc -std=c99", "$(pkg-config --cflags --libs ppv)"),
    ("c++ -std=c++11 -x c++", "$(pkg-config --cflags --libs ppv)"),
    ("cc -static", "$(pkg-config --static --cflags --libs ppv)")])
def test_the_example_builds_with_pkg_config_alone(prefix, tmp_path, compiler, libraries):
    if not shutil.which(compiler.split()[0]):
        pytest.skip(f"{compiler.split()[0]} is not installed")
    printed = shell(prefix, f"{compiler} -Wall -Wextra -pedantic -Werror -o share "
                    f"{prefix}/share/ppv/library/share.c {libraries}; ./share paper-policy.yaml",
                    tmp_path)
    # Above 1 Mbit/s, Silver's values are a quarter of Gold's.
    assert rates_mbit(printed) == pytest.approx([6 * 4 / 5, 6 / 5], abs=0.11)


@pytest.mark.parametrize("file, flag", [("libppv.so", "--dynamic"), ("libppv.a", "--extern-only")])
def test_it_exports_what_the_header_declares_and_no_more(prefix, file, flag):
    listing = output("nm", flag, "--defined-only", "--portability", prefix / "lib" / file)
    declared = re.findall(r"\b(ppv_\w+)\(", (prefix / "include/ppv.h").read_text())
    assert set(re.findall(r"^(\S+) [A-Z] ", listing, re.M)) == set(declared)


class Packet(ctypes.Structure):
    _fields_ = [("data", ctypes.c_void_p), ("captured", ctypes.c_uint32),
                ("length", ctypes.c_uint32), ("mark", ctypes.c_uint32), ("user", ctypes.c_void_p)]


class Verdict(ctypes.Structure):
    _fields_ = [("packet", Packet), ("outcome", ctypes.c_int), ("time_ns", ctypes.c_int64)]


def through_the_library(kind, words, frames):
    library = ctypes.CDLL(BUILD / "libppv.so.0")
    create = getattr(library, f"ppv_{kind}_create")
    create.restype = ctypes.c_void_p
    engine = ctypes.c_void_p(create((ctypes.c_char_p * (len(words) + 1))(*map(os.fsencode, words)),
                                    None))
    buffers = [ctypes.create_string_buffer(frame.data) for frame in frames]
    for frame, buffer in zip(frames, buffers):
        packet = Packet(ctypes.addressof(buffer), len(frame.data), frame.length)
        library.ppv_give(engine, ctypes.byref(packet),
                         ctypes.c_int64(frame.time_ns - frames[0].time_ns))
    library.ppv_advance(engine, ctypes.c_int64(frames[-1].time_ns - START_NS + 10**10))
    verdict, passed = Verdict(), []
    library.ppv_take.restype = ctypes.c_bool
    while library.ppv_take(engine, ctypes.byref(verdict)):
        if verdict.outcome == 0:
            passed.append((verdict.time_ns + frames[0].time_ns,
                           ctypes.string_at(verdict.packet.data, verdict.packet.captured)))
    library.ppv_destroy(engine)
    return passed


@pytest.mark.parametrize("mode", ["steady", "pvpie", "codel"])
def test_it_gives_the_bytes_and_times_of_a_replay(tmp_path, mode):
    sent = mix(*(constant_rate(udp(port), 4e6, 3, jitter=0.5, seed=port) for port in (5001, 6001)))
    write_pcap(tmp_path / "sent.pcap", sent)
    marked = marker(tmp_path / "sent.pcap")
    words = ["--mode", mode, "--rate", "5mbit", "--seed", "7"]
    for kind, options, given, expected in (
            ("marker", ["--policy", PAPER_POLICY], sent, marked.frames),
            ("node", words, marked.frames, node(marked.path, *words).frames)):
        assert through_the_library(kind, options, given) == [each[:2] for each in expected]


def test_the_callers_locale_does_not_change_numbers(tmp_path):
    (tmp_path / "comma").write_text('LC_NUMERIC\ndecimal_point ","\nthousands_sep ""\ngrouping -1\n'
                                    "END LC_NUMERIC\n")
    subprocess.run(["localedef", "-c", "-i", tmp_path / "comma", tmp_path / "xx"],
                   capture_output=True)
    if not (tmp_path / "xx/LC_NUMERIC").exists():
        pytest.skip("localedef cannot make a locale here: it needs the package locales")
    printed = output(sys.executable, "-c", f"""if True:
        import ctypes, locale
        locale.setlocale(locale.LC_NUMERIC, "xx")
        library = ctypes.CDLL("{BUILD}/libppv.so.0")
        library.ppv_node_create.restype = ctypes.c_void_p
        library.ppv_statistics.restype = ctypes.c_char_p
        node = library.ppv_node_create((ctypes.c_char_p * 2)(b"--rate=1.5mbit"), None)
        print(library.ppv_statistics(ctypes.c_void_p(node), 1).decode())
        assert locale.localeconv()["decimal_point"] == ","
        """, env={"LOCPATH": str(tmp_path)})
    assert json.loads(printed)["rate_bps"] == 1.5e6


@pytest.mark.skipif(not (BUILD / "ppv-simulate").exists(), reason="ns-3 is not installed")
def test_the_module_for_ns3_builds_as_the_manual_says_and_shares(prefix, tmp_path):
    block = re.search(r"^```sh\n(.*?ppv-queue-disc\.cc.*?)^```",
                      (ROOT / "docs/source/library.md").read_text().partition("\n## In ns-3")[2],
                      re.M | re.S)[1]
    shutil.copytree(ROOT / "examples", prefix / "share/ppv/examples", dirs_exist_ok=True)
    printed = shell(prefix, block.replace("/usr/local", str(prefix)), tmp_path)
    # Of 5 Mbit/s, the flood is due 0.1 and TCP the rest, of which 1448 in 1500 bytes are payload.
    gold, background = rates_mbit(printed)
    assert gold > 0.9 * 4.9 * 1448 / 1500 and 0.09 < background < 0.4
    assert json.loads(printed.splitlines()[-1])["rate_bps"] == 5e6
    blind = shell(prefix, "./example --mode=fifo", tmp_path)
    assert rates_mbit(blind)[1] > 4
