"""Random cases, drawn widely."""

from __future__ import annotations

import math
import random
from dataclasses import replace

from .case import MOST_CONNECTIONS, Case, Device, Group, Stream

# Below these a device cannot keep one connection going, nor a connection itself.
LEAST_SHARE_BPS = 50e3
LEAST_CONNECTION_BPS = 20e3
# Of its share: what a stream takes at most, alone on its device or beside other traffic there.
ALONE_PART, BESIDE_PART = 0.9, 1 / 3
MOST_STREAM_BPS = 30e6
# Of the cases with TCP, these are given groups and caps.
LAYERED_PART = 0.5
# Long enough for each device to send so many packets, within these times.
PACKETS_EACH, DURATION_S = 1000, (30, 120)


def _log_uniform(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(max(low, high))))


def _stream(rng: random.Random, most_bps: float) -> Stream | None:
    """Voice, a game, or video of which half is as large as may be."""
    small = [Stream(50, 1, 200), Stream(60, 1, 200), Stream(128, 1, 200), Stream(50, 1, 80)]
    most_bps = min(most_bps, MOST_STREAM_BPS)
    per_second, size = rng.choice([30, 60]), rng.choice([1000, 1200, 1200, 1400])
    rate_bps = rng.choice([most_bps, _log_uniform(rng, 300e3, most_bps)])
    video = Stream(per_second, int(rate_bps / (8 * size * per_second)), size)
    fitting = [each for each in small + 6 * [video] if 0 < each.rate_bps <= most_bps]
    return rng.choice(fitting) if fitting else None


def _classes(rng: random.Random, rate_bps: float) -> list[Device]:
    """Up to six kinds of device, as yet without traffic."""
    total = round(_log_uniform(rng, 1, min(300, rate_bps / LEAST_SHARE_BPS)))
    cuts = sorted(rng.sample(range(1, total), min(total - 1, rng.randint(1, 5))))
    # Of a few devices each is likely to be unlike the others, and among many a few stand out.
    if rng.random() < 0.5:
        cuts = list(range(1, len(cuts) + 1))
    devices = [Device(count=end - start) for start, end in zip([0, *cuts], [*cuts, total])]
    policy = rng.choice(["equal", "equal", "weights", "oversold"])
    if policy == "weights":
        return [replace(each, weight=rng.choice([1, 2, 4, 8]), guarantee_bps=0,
                        delay_class=rng.choice([0, 1, 2, 3, 3, 3, 3, 3])) for each in devices]
    if policy == "oversold":
        plan_bps = _log_uniform(rng, 1, 10) * rate_bps / total
        return [replace(each, weight=1, guarantee_bps=float(f"{rng.choice([1, 2]) * plan_bps:.2g}"))
                for each in devices]
    return devices


def _with_groups_and_caps(rng: random.Random, case: Case) -> Case:
    """Up to three groups, which may lie inside each other, and caps near the shares that they cut.
    The case stays as it is if that would leave a device too little."""
    def cap(share_bps: float) -> float:
        return float(f"{rng.uniform(0.3, 1.3) * share_bps:.2g}") if rng.random() < 0.3 else math.inf

    count = rng.randint(0, 3)
    devices = tuple(replace(each, parent=rng.randint(0, count)) for each in case.devices)
    groups = tuple(Group(rng.choice([1, 2, 4, 8, 16]), parent=rng.randint(0, number),
                         guarantee_bps=rng.choice([0, 0, float(f"{case.rate_bps / 5:.2g}")]))
                   for number in range(count))
    free = replace(case, devices=devices, groups=groups)
    shares = list(zip(devices, free.least_shares_bps()))
    capped = replace(
        free, devices=tuple(replace(each, cap_bps=cap(share_bps)) for each, share_bps in shares),
        groups=tuple(replace(group, cap_bps=cap(sum(
            each.count * share_bps for each, share_bps in shares
            if any(parent is group for parent in free.parents_of(each))) or case.rate_bps))
            for group in groups))
    return capped if min(capped.least_shares_bps()) >= LEAST_SHARE_BPS else case


def _with_traffic(rng: random.Random, case: Case, device: Device, share_bps: float,
                  role: str) -> Device:
    most = 300 if case.is_download else MOST_CONNECTIONS
    crowd = round(_log_uniform(rng, 1, min(most / device.count, share_bps / LEAST_CONNECTION_BPS)))
    device = replace(device, cc=rng.choice(["reno", "cubic", "cubic", "bbr"]))
    if role == "stream" and (stream := _stream(rng, ALONE_PART * share_bps)):
        if rng.random() < 0.2 and device.count == 1:
            packets = share_bps / stream.rate_bps * stream.packets
            stream = replace(stream, earlier_packets=min(int(packets), 500))
        return replace(device, stream=stream)
    if role == "flood":
        return replace(device, flood_bps=min(_log_uniform(rng, 1.1, 10) * share_bps,
                                             2 * case.rate_bps / device.count))
    if role == "pages":
        return replace(device, pages=True)
    if role == "video":
        return replace(device, video_bps=min(rng.uniform(0.2, 0.8) * share_bps, 25e6))
    beside = _stream(rng, BESIDE_PART * share_bps) if role in ("both", "busy") else None
    return replace(device, connections=crowd, stream=beside, pages=role == "busy",
                   against=rng.choice([0, 1, 4]) if role == "busy" and device.count == 1 else 0)


def _open_loop(rng: random.Random, case: Case) -> Case:
    """Either a small lasting overload, or traffic that fits after a large one."""
    lasts = rng.random() < 0.5
    load = 1 + _log_uniform(rng, 0.005, 0.1) if lasts else rng.uniform(0.5, 0.95)
    stream = _stream(rng, ALONE_PART * case.rate_bps / 3)
    rest_bps = load * case.rate_bps - (stream.rate_bps if stream else 0)
    devices = [Device(flood_bps=rest_bps) if lasts else
               Device(stream=Stream(max(int(rest_bps / 8000 / 8), 1), 8, 1000) if rest_bps > 64e6
                      else Stream(int(rest_bps / 8000), 1, 1000)),
               *([Device(stream=stream)] if stream else []),
               *([] if lasts else [Device(episode_bps=_log_uniform(rng, 0.5, 3) * case.rate_bps)])]
    return replace(case, devices=tuple(devices), duration_s=20)


def draw(seed: int, number: int, most_bps: float) -> Case:
    """Each case depends on the seed and its own number alone."""
    rng = random.Random(f"{seed} {number}")
    rate_bps = float(f"{_log_uniform(rng, 256e3, most_bps):.3g}")
    is_download, ratio = rng.random() < 0.6, _log_uniform(rng, 1, 30)
    other_bps = max(rate_bps / ratio, 256e3) if is_download else min(rate_bps * ratio, most_bps)
    devices = _classes(rng, rate_bps)
    needed_s = PACKETS_EACH * 12000 * sum(each.count for each in devices) / rate_bps
    case = Case(name=f"{seed}-{number}", is_download=is_download, rate_bps=rate_bps,
                other_rate_bps=other_bps, rtt_ms=round(_log_uniform(rng, 5, 200)),
                has_modem=rng.random() < 0.5, ecn=rng.random() < 0.25,
                tcp_pacing=rng.random() < 0.5, devices=tuple(devices),
                duration_s=round(min(max(needed_s, DURATION_S[0]), DURATION_S[1])))
    family = rng.choices(["long", "everyday", "open-loop"], [4, 5, 1])[0]
    if family == "open-loop":
        return _open_loop(rng, case)
    if (layers := random.Random(f"{seed} {number} layers")).random() < LAYERED_PART:
        case = _with_groups_and_caps(layers, case)
    roles = ["bulk", "bulk", "both", "stream"]
    roles += ["stream", "busy", "pages", "video"] if family == "everyday" else []
    # A flood that has crossed the line has done its harm before any router sees it.
    roles += [] if is_download and case.has_modem else ["flood"]
    return replace(case, devices=tuple(
        _with_traffic(rng, case, device, share_bps,
                      rng.choice(roles if place else ["bulk", "both"]))
        for place, (device, share_bps) in enumerate(zip(case.devices, case.least_shares_bps()))))
