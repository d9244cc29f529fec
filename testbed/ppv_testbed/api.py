"""Adds ppv's daemons to the caller's Mininet network. See docs/experiments/python-api.md."""

import atexit
import contextlib
import itertools
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Mapping

from .base.errors import RunError, UsageError, suggestion
from .system.daemon import Daemon
from .system.hosts import Host, Rule, bound_queues, execute
from .system.programs import OptionValue

FIRST_QUEUE = 100


def add_marker(router: Host, policy: str | Path, interface: object = None, *, match: str = "",
               **options: OptionValue) -> Daemon:
    """Marks the packets that enter `router`, through `interface` if one is given."""
    where = ["-i", _interface_name(router, interface)] if interface else []
    return _attach(router, "ppv-marker", {"policy": policy, **options}, "PREROUTING",
                   where + shlex.split(match))


def add_resnode(router: Host, interface: object, *, match: str = "",
                **options: OptionValue) -> Daemon:
    """Makes a bottleneck of the packets that `router` forwards out of `interface`."""
    where = ["-o", _interface_name(router, interface)]
    return _attach(router, "ppv-resnode", options, "FORWARD", where + shlex.split(match))


def add_shaper(router: Host, interface: object, *, policy: str | Path | None = None,
               match: str = "", **options: OptionValue) -> Daemon:
    """Both marks and limits the packets that `router` forwards out of `interface`."""
    where = ["-o", _interface_name(router, interface)]
    return _attach(router, "ppv-shaper", {"policy": policy, **options}, "FORWARD",
                   where + shlex.split(match))


def add_delay(router: Host, interface: object, delay: str, *, match: str = "") -> Daemon:
    """Delays the packets that leave `router` through `interface`, after any node."""
    where = ["-o", _interface_name(router, interface)]
    return _attach(router, "ppv-resnode", {"delay": delay}, "POSTROUTING",
                   where + shlex.split(match))


def _interface_name(router: Host, interface: object) -> str:
    """iptables takes a name that does not exist, and the rule would silently match nothing."""
    rows = Path(f"/proc/{router.pid}/net/dev").read_text().splitlines()[2:]
    names = [row.split(":")[0].strip() for row in rows]
    name = str(interface)
    if name not in names:
        raise UsageError(f"{router.name} has no interface '{name}'{suggestion(name, names)}")
    return name


def _free_queue(router: Host) -> int:
    taken = bound_queues(router.pid)
    return next(queue for queue in itertools.count(FIRST_QUEUE) if queue not in taken)


def _rules(router: Host, chain: str, matches: list[str], queue: int) -> list[Rule]:
    """One rule for each IP version, or for the one whose addresses `matches` names."""
    words = (*matches, "-j", "NFQUEUE", "--queue-num", str(queue))
    addresses = [value for flag, value in zip(matches, matches[1:])
                 if flag in ("-s", "-d", "--src", "--dst", "--source", "--destination")]
    if addresses:
        return [Rule("mangle", chain, words, 6 if ":" in addresses[0] else 4)]
    rules = [Rule("mangle", chain, words)]
    if Path(f"/proc/{router.pid}/net/if_inet6").exists():
        rules.append(Rule("mangle", chain, words, 6))
    return rules


def _remove(router: Host, rule: Rule) -> None:
    # After net.stop() the namespace is gone, and the rule with it.
    with contextlib.suppress(RunError):
        execute(router, rule.command("-D"))


def _attach(router: Host, program: str, options: Mapping[str, OptionValue], chain: str,
            matches: list[str]) -> Daemon:
    queue = _free_queue(router)
    with contextlib.ExitStack() as on_failure:
        directory = Path(tempfile.mkdtemp(prefix="ppv-"))
        on_failure.callback(shutil.rmtree, directory, ignore_errors=True)
        daemon = Daemon(router, program, {**options, "queue": queue},
                        control=directory / "control", log=directory / "log")
        on_failure.callback(daemon.stop)
        daemon.at_stop().callback(shutil.rmtree, directory, ignore_errors=True)
        daemon.wait_until_ready()
        for rule in _rules(router, chain, matches, queue):
            execute(router, rule.command("-A"))
            daemon.at_stop().callback(_remove, router, rule)
        on_failure.pop_all()
    atexit.register(daemon.stop)
    return daemon
