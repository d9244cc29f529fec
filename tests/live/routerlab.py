"""Daemons that ppvctl finds by their instance's name, and small tools for tests of its rules."""

import contextlib
import os
import shutil
import socket
import time

import pytest

from netlab import BUILD, FAMILY, SO_RCVBUFFORCE

UDP_SEGMENT, IPV6_TRANSPARENT = 103, 75
POLICY = "classes: {all: {weight: 1}}\ndefault: {class: all, per: src}\n"


def ppvctl(lab, *words, path=None, **options):
    environment = {**os.environ, "PPV_RUN_DIR": str(lab.folder / "run")}
    if path:
        environment["PATH"] = f"{path}:{environment['PATH']}"
    return lab.router.run(BUILD / "ppvctl", *words, env=environment, **options)


@pytest.fixture(params=os.environ.get("PPV_GUEST_BACKENDS", "nft,nftables").split(","))
def backend(request, lab):
    """One of iptables' two back ends, which get the same rules, and nftables."""
    trial = (("nft", "-c", "table inet t { chain c { queue; }; }") if request.param == "nftables"
             else (f"ip6tables-{request.param}", "-w", "-t", "security", "-S"))
    if not shutil.which(trial[0]) or lab.router.run(*trial, check=False).returncode:
        pytest.skip(f"this machine cannot queue packets with the back end {request.param}")
    return request.param


def start_instance(lab, name, kind, rate, *options, queue=10, node_options=()):
    """`kind` is "pair", "shaper" or "marker". Each daemon gets the options. Returns the daemons."""
    policy = lab.folder / f"{name}.yaml"
    policy.write_text(POLICY)
    marking, link = ("--policy", policy), ("--rate", rate, *node_options)
    roles = {"pair": {"marker": marking, "resnode": link}, "shaper": {"shaper": marking + link},
             "marker": {"marker": marking}}[kind]
    (lab.folder / "run").mkdir(exist_ok=True)
    return [lab.start(f"ppv-{role}", "--queue", queue + index, *own, *options, "--control",
                      lab.folder / "run" / f"{name}.{role}.sock")
            for index, (role, own) in enumerate(roles.items())]


def packets_in(daemons):
    return [daemon.status()["packets_in"] for daemon in daemons]


def nft(lab, script):
    if not shutil.which("nft"):
        pytest.skip("the test needs the program nft")
    lab.router.run("nft", "-f", "-", input=script)


def saved_rules(lab):
    return lab.router.run("iptables-save").stdout + lab.router.run("ip6tables-save").stdout


def refusing_tools(lab, word):
    """A folder for PATH, whose iptables-restore fails for a script that has the word."""
    folder = lab.folder / "tools"
    folder.mkdir()
    for name in ("iptables-nft-restore", "ip6tables-nft-restore"):
        (folder / name).write_text(
            '#!/bin/sh\nscript=$(cat)\n'
            f'case $script in *"{word}"*) echo no match >&2; exit 2; esac\n'
            f'printf "%s\\n" "$script" | {shutil.which(name)} "$@"\n')
        (folder / name).chmod(0o755)
    return folder


def make_transparent(opened):
    """It may then have any address, as a transparent proxy's socket does."""
    opened.setsockopt(*((socket.IPPROTO_IP, socket.IP_TRANSPARENT) if opened.family == FAMILY[4]
                        else (socket.IPPROTO_IPV6, IPV6_TRANSPARENT)), 1)


def require_esp(lab):
    state = "src 192.0.2.8 dst 192.0.2.9 proto esp spi 9 enc cipher_null".split()
    result = lab.sink.run("ip", "xfrm", "state", "add", *state, "", check=False)
    if result.returncode:
        pytest.skip(f"no ESP here, but test_guest_kernel.py has it: {result.stderr.strip()}")


def add_tunnel(ends, first_ends_words=""):
    """IPsec between two of (host, its address, the network behind it)."""
    for (host, own, _), words in zip(ends, (first_ends_words, "")):
        for spi, ((_, source, near), (_, target, far)) in enumerate((ends, ends[::-1]), 256):
            way = f"src {source} dst {target} proto esp spi {spi} mode tunnel"
            host.ip(f"xfrm state add {way} {words} enc cbc(aes) {16 * 'k'} "
                    f"auth hmac(sha256) {32 * 'k'}")
            host.ip(*(f"xfrm policy add src {near} dst {far} dir {direction} {words} tmpl {way}"
                      for direction in (["out"] if source == own else ["in", "fwd"])))


def save_and_load(lab, tool):
    """As at a boot. `tool` is "nft", "iptables" or "iptables-legacy"."""
    if tool == "nft":
        nft(lab, "flush ruleset\n" + lab.router.run("nft", "list", "ruleset").stdout)
        return
    for program in (tool, tool.replace("ip", "ip6")):
        lab.router.run(f"{program}-restore", "--wait",
                       input=lab.router.run(f"{program}-save").stdout)


def udp(lab, host, port=0, version=4, address="", transparent=False):
    opened = lab.own(host.socket(FAMILY[version], socket.SOCK_DGRAM))
    opened.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
    if version == 6:
        opened.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    if transparent:
        make_transparent(opened)
    opened.bind((address, port))
    return opened


def collect(receiver, expected=0, patience_s=5, quiet_s=0.1):
    """(data, sender) of all that comes: waits for `expected` datagrams, and then for silence."""
    got = []
    deadline = time.monotonic() + patience_s
    with contextlib.suppress(TimeoutError):
        while True:
            left_s = deadline - time.monotonic() if len(got) < expected else 0
            receiver.settimeout(max(left_s, quiet_s))
            got.append(receiver.recvfrom(65536))
    return got
