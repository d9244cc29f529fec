"""Variants with applications, in the documented format, made from a few numbers."""

from made_up_runs import variant

SECONDS = 10


def spread(p50, count=10):
    return {"count": count, "mean": 1.5 * p50, "p50": p50, "p99": 4 * p50, "max": 5 * p50}


def game(delay_ms, loss=0.0, kind="game"):
    """An application's summary and series. Delay is even between a half and 1.5 of `delay_ms`."""
    def cdf(added_ms):
        return [[added_ms + delay_ms * (0.5 + step / 10), step / 10] for step in range(11)]

    return ({"kind": kind, "one_way_ms": spread(delay_ms), "round_trip_ms": spread(delay_ms + 30),
             "loss": loss, "longest_gap_ms": 17 + delay_ms, "reordered": 0.0},
            {"kind": kind, "one_way_cdf": cdf(0), "round_trip_cdf": cdf(30),
             "one_way_p50_ms": [delay_ms] * (SECONDS - 1) + [None],
             "one_way_max_ms": [5 * delay_ms] * (SECONDS - 1) + [None]})


def pages(load_s):
    """The first page begins in the settling time, and the last never ends."""
    return ({"kind": "pages", "load_time_s": spread(load_s, 3), "unfinished": 1},
            {"kind": "pages", "pages": [[0.5, 9 * load_s], [2, load_s], [4, 2 * load_s],
                                        [6, load_s / 2], [9, None]]})


def video(chunk_s, stalls=()):
    return ({"kind": "video", "chunk_time_s": spread(chunk_s), "stalls": len(stalls),
             "stalled_s": sum(length_s for _, length_s in stalls), "bitrate_bps": 4e6},
            {"kind": "video", "chunks": [[0, chunk_s, 3e6], [4, 2 * chunk_s, 5e6], [8, None, 5e6]],
             "stalls": [list(stall) for stall in stalls]})


def transfers(short_s, limits=(10_000, 1_000_000)):
    """Three of 8 kB and one of 900 kB end, and one of 2 MB does not."""
    return ({"kind": "transfers", "completion_s": spread(short_s), "unfinished": 1,
             "by_size": [{"up_to_bytes": limit, "completion_s": spread(short_s * limit / 10_000)}
                         for limit in limits]},
            {"kind": "transfers",
             "transfers": [[2, 8000, short_s], [3, 8000, 2 * short_s], [4, 8000, 9 * short_s],
                           [5, 900_000, 100 * short_s], [9, 2_000_000, None]]})


def command(exit_status):
    return {"kind": "command", "exit_status": exit_status}, {"kind": "command"}


def with_apps(name, *apps, device="laptop", utilisation=0.9):
    """A variant without ideal shares. Each of `apps` is a group's name and an application."""
    result, series = variant(name, [(group, "device", 1e6) for group, _ in apps], SECONDS)
    phase, = result["phases"]
    phase |= dict.fromkeys(("share_error", "worst_class", "worst_class_error", "ideal_total_value"))
    phase["utilisation"] = utilisation
    phase["classes"][0] |= {"ideal_bps": None, "error": None}
    for flow, flow_series, (_, (summary, over_time)) in zip(phase["flows"], series["flows"], apps):
        flow |= {"ideal_bps": None, "device": device, "app": summary}
        flow_series |= {"ideal_bps": [None] * SECONDS, "device": device, "app": over_time}
    return result, series


def household(name, delay_ms=1.0, loss=0.0, load_s=1.0, stalls=()):
    return with_apps(name, ("game", game(delay_ms, loss)), ("web", pages(load_s)),
                     ("tv", video(load_s, stalls)), ("files", transfers(load_s / 10)),
                     ("mine", command(0)))
