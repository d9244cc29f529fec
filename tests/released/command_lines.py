"""Command lines that must still be accepted, and the answers of ppvctl about policies."""

import functools
import json
import re
from typing import Sequence

from .product import Cases, Json, Product

_MARKER = "ppv-marker --check --policy paper-policy.yaml"
_NODE = "ppv-resnode --check --rate 10mbit"
_REPLAY = "--read in.pcap --write out.pcap --commands /dev/null"
_COMMON = ("--carrier mark --mark-mask 0x3f00 --gso --mtu 9000 --seed 5 --stats stats.jsonl "
           "--stats-interval 250ms --quiet --queue 3-4 --control control.sock --user nobody "
           "--socket-buffer 16MiB --fail-open --quantum 100us")
_PPS = "--window 2s --default-tickets 10 --no-policing"
_PI = "--alpha 0.2 --beta 2 --update-interval 16ms"
_RATE_SAMPLES = "--dq-threshold 16KiB --dq-weight 25%"
_RED = "--min-threshold 5p --max-threshold 50p --max-probability 0.3 --queue-weight 0.01"

# Each must end with status 0. ppvctl refuses an unknown option even beside --help; live_script.py
# carries out those of its commands that need daemons or a firewall.
ACCEPTED = [
    *(f"{program} {option}" for program in ("ppv-marker", "ppv-resnode", "ppvctl", "ppv-testbed")
      for option in ("--help", "--version")),
    f"{_MARKER} {_COMMON}",
    f"{_MARKER} {_REPLAY} --averaging-delay 1.5s --max-flows 0x1000 --idle-timeout 2min "
    "--cap-burst 1s --reserve-zero",
    f"{_MARKER} --queue=0 --feedback 127.0.0.1:7600 --feedback-key feedback.key "
    "--feedback-timeout 5s --admission-limit 90% --admission-retry 1s --paths 4 --path-mask 0xf0 "
    "--path-tolerance 0.1",
    f"{_MARKER} --queue 0 --feedback [::1]:7600 --feedback-key feedback.key",
    f"{_MARKER} --queue 0 --feedback ./feedback.sock",
    *(f"{_MARKER} --algorithm {options}" for options in (
        "credit", "buckets", "random", "csfq", "in-out --window 2s", f"ack-tickets {_PPS}",
        f"tickets {_PPS} --receiver-based", f"relabel {_PPS} --receiver-based")),
    *(f"ppv-marker --check --policy {name}.yaml" for name in (
        "calls", "every-key", "home-link", "no-header", "radio", "small-isp", "tickets", "weights",
        "weights-of-four")),
    f"{_NODE} {_COMMON}",
    f"{_NODE} {_REPLAY} --buffer 200kB --target 15ms --delay 1e1ms --overhead 38 --ecn "
    "--ecn-limit 20% --cost 10.0.0.0/8=2 --cost 2001:db8::1=0.5 --clear --unmarked-value 1e3 "
    "--smoothing 2s --catch-up 20ms",
    f"{_NODE} --queue 1 --publish 127.0.0.1:7600 --publish [::1]:7600 --publish ./feedback.sock "
    "--publish-interval 100ms --node-id 16 --feedback-key feedback.key",
    *(f"ppv-resnode --check {link}" for link in (
        "--rate-schedule 0s=10mbit,30s=50mbit", "--trace uneven.trace", "--delay 20ms",
        "--rate 10Mbit/s", "--rate '10 Mbps'", "--rate 10M", "--rate 1.5gbit", "--rate 3e8bit")),
    *(f"{_NODE} --target 10ms --mode {options}" for options in (
        "steady", "fifo", "drop-smallest", f"pvpie {_PI} --ecdf-window 10",
        "delay-aware --carrier wide --delay-bounds 5ms,50ms",
        f"wred {_RED} --levels 1e3,1e4 --level-profile 0=5p:20p:0.5",
        f"tred {_RED} --exponent 8 --rich-factor 3 --window 2s --least-of 16",
        "csfq --averaging 200ms --update-interval 200ms --min-threshold 20ms --overflow-cut 2%",
        "rio --in-min-threshold 30p --in-max-threshold 60p --in-max-probability 0.05 "
        "--out-min-threshold 5p --out-max-threshold 20p --out-max-probability 0.3 "
        "--queue-weight 0.01",
        f"pie --profile rfc8033 {_PI} {_RATE_SAMPLES} --max-burst 50ms --fixed-gains",
        "pie --profile paper", f"pi2 {_PI} {_RATE_SAMPLES}", f"red {_RED}",
        "codel --interval 50ms")),
    *(f"ppvctl {words} --help" for words in (
        "attach up --out wan0 --in lan0 --marker-queue 1 --resnode-queue 2-3 --forwarded-only "
        "--no-bypass --family ipv4 --backend auto --dry-run", "detach --all --dry-run", "rules",
        "status up --json", "top up --interval 1s --flows 5 --count 1", "set up rate=1mbit",
        "reload up --policy weights.yaml", "metrics --output ppv.prom --listen 127.0.0.1:9464",
        "balance --budget 2mbit a b --min-rate 100kbit --tolerance 5% --interval 1s --count 1 "
        "--json")),
]

# Each must get as far as its missing file, since argparse takes --help beside an unknown option.
PARSED = [f"ppv-testbed {words} ./missing" for words in (
    "check --set rtt=1ms --quick",
    "run --set rtt=1ms --quick --out out --variant a --seed 2 --jobs 2 --strict --no-report "
    "--quiet",
    "report --format svg,pdf --figures all --dpi 50 --out out", "report --publish out --force",
    "sweep --set rtt=1ms,2ms --repeats 2 --seed 2 --out out --variant a --quick --jobs 2 "
    "--print-jobs --no-report")]

_QUESTIONS = [
    "shares --policy paper-policy.yaml --capacity 10mbit gold=2 silver=2 voice=10@64kbit "
    "background=3@5mbit",
    "shares --policy paper-policy.yaml --link a=10mbit --link b=5mbit gold=1:a,b silver=2:a "
    "silver=2@3mbit:b/2",
    "shares --policy paper-policy.yaml --value-at gold=1@4.8mbit gold=2@5.1mbit",
    "shares --policy weights.yaml --capacity 10mbit video gold=1 silver=2 voice=3 scavenger",
    "shares --policy radio.yaml --capacity 2mbit terminal=1 terminal=1/2",
    "shares --policy every-key.yaml --capacity 4mbit gold video call=2 steps spare",
    "shares --policy small-isp.yaml --capacity 100mbit basic=9 plus=2 business unknown",
    "explain --policy small-isp.yaml src=100.64.0.5 dst=203.0.113.4",
    "explain --policy small-isp.yaml src=::1 dst=2001:db8:1::7",
    "explain --policy home-link.yaml src=192.168.1.7 proto=udp dport=53",
    "explain --policy no-header.yaml dst=10.0.2.4",
    *(f"explain --policy every-key.yaml {packet}" for packet in (
        "src=10.1.1.1 proto=udp sport=9 dport=9000 dscp=AF41", "mark=0x1f", "dscp=9 proto=gre",
        "dst=10.0.2.4", "src=10.0.9.9 proto=udp", "src=::1 dst=2001:db8:1::1", "proto=icmp")),
]


def _answer(question: str, product: Product) -> Json:
    answer: Json = json.loads(product.run(f"ppvctl {question} --json"))
    for rule in answer.get("passed", ()):
        rule["reason"] = type(rule["reason"]).__name__  # Its wording is free.
    if re.match("shares --policy (weights|every-key|small-isp)", question):
        # The values within a guarantee have changed, but not these shares.
        return {key: inner for key, inner in answer.items() if not key.endswith("_value")}
    return answer


ANSWERS: Cases = {question: functools.partial(_answer, question) for question in _QUESTIONS}


def options_left_out(product: Product, more_programs: Sequence[str] = (),
                     more_lines: Sequence[str] = ()) -> list[str]:
    """The options in the help texts that no command line gives."""
    calls = ["ppv-marker", "ppv-resnode", *more_programs,
             *(f"{program} {command}" for program in ("ppvctl", "ppv-testbed") for command in
               re.findall(r"^ {2,4}([a-z]+)(?:  |$)", product.run(f"{program} --help"), re.M))]
    lines = [*ACCEPTED, *PARSED, *more_lines,
             *(f"ppvctl {question} --json" for question in _QUESTIONS)]
    left_out = []
    for call in calls:
        for section in product.run(f"{call} --help").split("\n\n"):
            choice = re.match(r"(Mode|Algorithm) (\S+):", section)
            chosen = f"--{choice[1].lower()} {choice[2]} " if choice else ""
            given = " ".join(f"{line} " for line in lines
                             if line.startswith(call) and chosen in f"{line} ")
            left_out += [f"{call} {chosen}{option}"
                         for option in re.findall(r"^  (--[a-z-]+)", section, re.M)
                         if f" {option} " not in given]
    return left_out
