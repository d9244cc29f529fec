"""Devices and times of day in a replay. Every sender is UDP, and offers more than it is due."""

import csv
import datetime
import functools
import json
import os
import struct
import zoneinfo

import pytest

from captures import (LINKTYPE_ETHERNET, MS, SECOND, START_NS, Frame, Replay, constant_rate,
                      dport_of, mix, node, numbered, rates_bps, run, udp, write_pcap)
from policies import write

ROUTER, LAPTOP, PHONE = "02:00:00:00:00:01", "02:00:00:00:00:07", "02:00:00:00:00:08"
LAPTOP_ADDRESSES = ["192.168.1.7", "2001:db8:1::7", "2001:db8:1::77", "2001:db8:2::7"]
LINKTYPE_COOKED = 113
CLASSES = "classes: {work: {weight: 3}, home: {weight: 1}, limited: {cap: 500kbit}}\n"
DEFAULT = "default: {class: home, per: device}\n"


def framed(frames, source, destination):
    macs = bytes.fromhex((destination + source).replace(":", ""))
    return [Frame(time_ns, macs + (b"\x08\x00" if data[0] >> 4 == 4 else b"\x86\xdd") + data,
                  length + 14) for time_ns, data, length in frames]


def packet(address, port, direction="up"):
    version, server = (6, "2001:db8:f::1") if ":" in address else (4, "203.0.113.1")
    src, dst = (address, server) if direction == "up" else (server, address)
    return udp(port, 1000, version, src=src, dst=dst)


def stream(mac, address, port, rate_bps, direction="up", duration_s=20, start_s=0):
    frames = constant_rate(packet(address, port, direction), rate_bps, duration_s, start_s,
                           jitter=1)
    return framed(frames, *((mac, ROUTER) if direction == "up" else (ROUTER, mac)))


@functools.cache
def home(direction):
    """The laptop has four addresses and port 1, the phone one and port 2."""
    return mix(*(stream(LAPTOP, address, 1, 2e6, direction) for address in LAPTOP_ADDRESSES),
               stream(PHONE, "2001:db8:1::8", 2, 8e6, direction))


def replay(folder, frames, policy, *options, program="ppv-shaper", linktype=LINKTYPE_ETHERNET,
           **more):
    """The shaper's line has 8 Mbit/s. The result has the rows of the log."""
    source = write_pcap(folder / "in.pcap", frames, linktype=linktype)
    options += ("--rate", "8mbit") if program == "ppv-shaper" else ()
    options += ("--policy", write(folder / "policy.yaml", policy)) if policy else ()
    result = Replay(program, source, "--log", folder / "log.csv", *options, **more)
    with open(folder / "log.csv") as log:
        result.rows = sorted(csv.DictReader(log), key=lambda row: float(row["time_s"]))
    return result


def mbit(result, from_s=12, to_s=20):
    """By port. Light connections may overdraw their flow's share once, which is spent by 12 s."""
    bare = [Frame(time_ns, data[14:], length - 14) for time_ns, data, length in result.frames]
    return {port: rate / 1e6 for port, rate in rates_bps(bare, from_s, to_s).items()}


def near(rates):
    return pytest.approx(rates, rel=0.04)


def flows(result, from_s=0):
    return {(row["flow"], row["class"]) for row in result.rows if float(row["time_s"]) >= from_s}


@pytest.mark.parametrize("direction, options", [("up", []), ("down", ["--ingress"]), ("down", [])])
def test_all_of_a_devices_addresses_have_one_share(tmp_path, direction, options):
    result = replay(tmp_path, home(direction), None, "--per", "device", *options)
    rates = mbit(result)
    assert rates[1] == near(rates[2]) and rates[1] > 3
    assert flows(result, from_s=0.1) == {(LAPTOP, "device"), (PHONE, "device")}


@pytest.mark.parametrize("direction", ["up", "down"])
@pytest.mark.parametrize("name", ["Laptop", "02-00-00-00-00-07"])
def test_a_rule_names_a_device_in_either_direction(tmp_path, direction, name):
    write(tmp_path / "leases", f"1893456000 {LAPTOP} 192.168.1.7 laptop *\n")
    result = replay(tmp_path, home(direction), CLASSES + DEFAULT + "leases: leases\n"
                    f"rules: [{{device: {name}, class: work, per: device}}]\n")
    assert mbit(result) == near({1: 6, 2: 2})
    assert ("laptop", "work") in flows(result) and "warning" not in result.stderr


def test_a_marker_keeps_the_two_directions_apart_and_a_shaper_does_not(tmp_path):
    frames = mix(*(stream(LAPTOP, "192.168.1.7", 1, 1e5, way, 1) for way in ("up", "down")))
    assert flows(replay(tmp_path, frames, CLASSES + DEFAULT)) == {(LAPTOP, "home")}
    assert flows(replay(tmp_path, frames, CLASSES + DEFAULT, program="ppv-marker")) == {
        (f"from {LAPTOP}", "home"), (f"to {LAPTOP}", "home")}
    assert flows(replay(tmp_path, frames, CLASSES + DEFAULT, "--device-end", "dst")) == {
        (LAPTOP, "home"), (ROUTER, "home")}


def test_a_marker_divides_a_group_in_each_direction(tmp_path):
    """The laptop's upload takes nothing from the group's share of the downloads."""
    policy = ("classes: {home: {}, guests: {}, guest: {parent: guests}}\n" + DEFAULT +
              f"rules: [{{device: ['{LAPTOP}', '{PHONE}'], class: guest, per: device}}]\n")
    frames = mix(stream(LAPTOP, "192.168.1.7", 1, 4e6, "up", 12),
                 stream(PHONE, "192.168.1.8", 2, 4e6, "down", 12),
                 stream("02:00:00:00:00:09", "192.168.1.9", 3, 4e6, "down", 12))
    marked = replay(tmp_path, frames, policy, "--carrier", "wide", program="ppv-marker").frames
    downloads = [frame for frame in marked if dport_of(frame.data[14:]) != 1]
    shaped = node(write_pcap(tmp_path / "down.pcap", downloads, linktype=LINKTYPE_ETHERNET),
                  "--carrier", "wide", "--rate", "5mbit")
    assert mbit(shaped, 6, 12) == near({2: 2.5, 3: 2.5})


def invented(macs):
    """8 Mbit/s for 20 s, each packet from a new address."""
    return [frame for number in range(20000) for frame in framed(
        numbered(packet(f"2001:db8:1::1:{number:x}", 1), [number * MS]), macs(number), ROUTER)]


def test_a_device_that_invents_addresses_gains_nothing(tmp_path):
    frames = mix(invented(lambda _: LAPTOP), stream(PHONE, "192.168.1.8", 2, 8e6, start_s=1))
    result = replay(tmp_path, frames, CLASSES + DEFAULT, "--max-flows", 16)
    assert mbit(result) == near({1: 4, 2: 4})
    assert (result.total["flows_created"], result.total["packets_table_full"]) == (2, 0)


def test_invented_macs_leave_room_for_a_device_with_a_lease(tmp_path):
    write(tmp_path / "ethers", f"{PHONE} phone\n")
    frames = mix(invented(lambda number: f"06:00:00:00:{number >> 8:02x}:{number & 255:02x}"),
                 stream(PHONE, "192.168.1.8", 2, 8e6, start_s=1))
    result = replay(tmp_path, frames, CLASSES + DEFAULT + "leases: ethers\n", "--max-flows", 16)
    assert flows(result, from_s=1) == {("phone", "home"), ("unknown devices", "home")}
    assert mbit(result) == near({1: 4, 2: 4})
    assert result.total["packets_table_full"] == 20000 - 16 * 3 / 4


def test_two_devices_with_one_address_and_port_are_two(tmp_path):
    frames = mix(*(stream(mac, "192.168.1.7", 1, 1e5, duration_s=1) for mac in (LAPTOP, PHONE)))
    names = [row["flow"] for row in replay(tmp_path, frames, CLASSES + DEFAULT).rows]
    assert names.count(LAPTOP) == names.count(PHONE) == len(frames) / 2


def test_a_connection_is_the_same_by_whichever_router_it_comes(tmp_path):
    def values(routers):
        frames = [framed([frame], routers[number % len(routers)], LAPTOP)[0] for number, frame
                  in enumerate(constant_rate(packet("192.168.1.7", 1, "down"), 1e6, 2))]
        result = replay(tmp_path, mix(frames, stream(LAPTOP, "192.168.1.7", 2, 2e5, "down", 2)),
                        CLASSES + DEFAULT, "--device-end", "dst")
        return [row["value"] for row in result.rows]

    assert values([ROUTER, "02:00:00:00:00:02"]) == values([ROUTER])


def test_without_macs_a_device_is_its_address_or_its_lease(tmp_path):
    write(tmp_path / "leases", f"0 {LAPTOP} 192.168.1.7 laptop *\n"
                               "0 7 2001:db8:1::7 laptop 00:03:00:01:02:00:00:00:00:07\n")
    frames = mix(*(numbered(packet(address, 1), [MS]) for address in LAPTOP_ADDRESSES[:3]))
    result = replay(tmp_path, frames, CLASSES + DEFAULT + "leases: leases\n", linktype=101)
    assert sorted(row["flow"] for row in result.rows) == ["2001:db8:1::77", "laptop", "laptop"]


def test_a_cooked_capture_has_the_senders_mac(tmp_path):
    header = struct.pack("!HHH8sH", 0, 1, 6, bytes.fromhex(LAPTOP.replace(":", "")), 0x800)
    frames = [Frame(START_NS, header + packet("192.168.1.7", 1), 1016)]
    result = replay(tmp_path, frames, CLASSES + DEFAULT, linktype=LINKTYPE_COOKED)
    assert flows(result) == {(LAPTOP, "home")}


def timed(time):
    return CLASSES + DEFAULT + ("rules: [{device: '%s', time: %s, class: limited, per: device}]\n"
                                % (LAPTOP, json.dumps(time)))


@pytest.mark.parametrize("time, holds", [
    ("18:00-22:00", lambda local: 18 <= local.hour < 22),
    ("sat 22:00-02:30", lambda local: (local.weekday(), local.hour, local.minute) >= (5, 22, 0)
     and (local.weekday(), local.hour, local.minute) < (6, 2, 30)),
    (["weekend", "mon 0-1"],
     lambda local: local.weekday() > 4 or local.strftime("%a%H") == "Mon00")])
@pytest.mark.parametrize("first_day", ["2026-03-27", "2026-10-23"])
def test_a_time_is_the_local_clocks_when_that_is_changed(tmp_path, monkeypatch, first_day, time,
                                                         holds):
    """A packet every ten minutes from Friday to Tuesday."""
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")
    try:
        zone = zoneinfo.ZoneInfo("Europe/Budapest")
    except zoneinfo.ZoneInfoNotFoundError:
        pytest.skip("needs tzdata")
    start_s = int(datetime.datetime.fromisoformat(first_day + "T00:00+00:00").timestamp())
    times_s = range(start_s, start_s + 4 * 86400, 600)
    frames = framed(numbered(packet("192.168.1.7", 1), [s * SECOND - START_NS for s in times_s]),
                    LAPTOP, ROUTER)
    result = replay(tmp_path, frames, timed(time), program="ppv-marker")
    assert [row["class"] == "limited" for row in result.rows] == [
        holds(datetime.datetime.fromtimestamp(s, zone)) for s in times_s]


def test_a_flow_moves_at_the_moment_and_loses_nothing(tmp_path, monkeypatch):
    """Time 0 is 22:13:20.3. The flow stays under the cap."""
    monkeypatch.setenv("TZ", "UTC0")
    frames = stream(LAPTOP, "192.168.1.7", 1, 4e5, duration_s=6, start_s=0.3)
    result = replay(tmp_path, frames, timed("22:13:22-22:13:24"))
    assert [row["class"] == "limited" for row in result.rows] == [
        2 <= (frame.time_ns - START_NS) / SECOND < 4 for frame in frames]
    assert (result.total["flows_created"], result.total["packets_dropped"]) == (1, 0)


def test_a_cap_comes_and_goes_with_its_hours(tmp_path):
    result = replay(tmp_path, stream(LAPTOP, "192.168.1.7", 1, 1.5e6, duration_s=12),
                    timed("fri 18:00:00-18:00:06"), "--start-time", "fri 17:59:58")
    assert [mbit(result, *span)[1] for span in ((0, 2), (4, 8), (9, 12))] == near([1.5, 0.5, 1.5])


def test_a_reload_reads_the_leases_again_and_keeps_the_flows(tmp_path):
    write(tmp_path / "leases", f"0 {LAPTOP} 192.168.1.7 laptop *\n")
    later = write(tmp_path / "later.yaml", CLASSES + DEFAULT + "leases: leases\n"
                  "rules: [{device: laptop, class: work, per: device}]\n")
    result = replay(tmp_path, stream(LAPTOP, "192.168.1.7", 1, 1e5, duration_s=2),
                    CLASSES + DEFAULT,
                    commands=[{"time_s": 1, "command": "reload", "policy": os.fspath(later)}])
    assert flows(result, from_s=1) == {("laptop", "work")}
    assert result.total["flows_created"] == 1


def check(folder, *rules, more="leases: leases\n"):
    write(folder / "leases", f"0 {LAPTOP} 192.168.1.7 laptop *\n")
    write(folder / "p.yaml", CLASSES + "rules:\n"
          + "".join(f"  - {{class: work, {rule}}}\n" for rule in rules) + more)
    return run("ppv-marker", "--check", "--policy", "p.yaml", cwd=folder)


@pytest.mark.parametrize("rules, warning", [
    (["device: laptop", "device: lapotp"], "4: warning: no lease has the name 'lapotp', so it "
     "matches nothing until one does; did you mean 'laptop'?"),
    (["lan: no-such-lan"], "3: warning: there is no interface 'no-such-lan'"),
    (["time: 8-20", "device: laptop, time: sat 9-10"], "4: warning: this rule can never match"),
    (["device: laptop, time: 8-20", "device: laptop", "time: sat", "dport: 1"], None)])
def test_what_may_be_a_mistake_is_named_with_its_line(tmp_path, rules, warning):
    result = check(tmp_path, *rules)
    assert result.returncode == 0
    assert f"p.yaml:{warning}" in result.stderr if warning else not result.stderr


def test_leases_that_cannot_be_read_are_named(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    result = check(tmp_path, "per: device", more="leases: [absent, pipe]\n")
    assert "p.yaml:4: warning: leases are not read: absent: No such file" in result.stderr
    assert "pipe is not a plain file" in result.stderr


@pytest.mark.parametrize("rule, cause", [
    ("device: '02:00:00:00:07'", "is neither a MAC"), ("device: 192.168.1.7", "is an address"),
    ("device: 'ff:ff:ff:ff:ff:ff'", "no single device's"), ("device: ''", "has no value"),
    ("lan: 'ppp+'", "one interface"), ("time: '18:00'", "not a span of hours"),
    ("time: evening", "neither days"), ("time: []", "mon-fri 18:00-22:00"),
    ("per: [device, dst]", "goes only with")])
def test_a_mistake_is_refused_with_its_line(tmp_path, rule, cause):
    result = check(tmp_path, rule)
    assert result.returncode == 2
    assert "p.yaml:3: " in result.stderr and cause in result.stderr
