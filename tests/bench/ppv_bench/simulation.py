"""The simulator alone: its packets a second, and how its time and memory grow with the duration."""

import functools
import shutil

from ppv_testbed.scenario.loading import load_scenario
from ppv_testbed.simulation import launch
from ppv_testbed.system import programs

from .harness import POLICY, Cases, Figures, Setup, timed

SHORT, LONG, GIGABIT = "", ", 10 times as long", "1000 flows on 1 Gbit/s"
LONGER = 10

_FLOODS = "background: {count: 3, protocol: udp, rate: 50mbit}"
_DOWNLOADS = "gold: {count: 5}, silver: {count: 5}"
# The link's rate, the flows, and the simulated seconds.
LOADS = {"floods": ("100mbit", _FLOODS, 20),
         "floods and TCP": ("100mbit", f"{_DOWNLOADS}, {_FLOODS}", 10),
         "TCP": ("100mbit", _DOWNLOADS, 5)}
_THOUSAND = ("1gbit", "gold: {count: 500}, silver: {count: 500}", 10)


def _measure(setup: Setup, rate: str, flows: str, seconds: float) -> Figures:
    duration_s = max(1.0, seconds * setup.seconds)
    file, raw = setup.folder / "simulated.yaml", setup.folder / "simulated"
    shutil.copy(POLICY, setup.folder / "policy.yaml")
    file.write_text(f"duration: {duration_s}s\nrtt: 40ms\npolicy: policy.yaml\n"
                    f"marker: {{algorithm: {setup.algorithm}}}\n"
                    f"node: {{mode: {setup.mode}, rate: {rate}}}\nflows: {{{flows}}}\n")
    try:
        launch.write_inputs(load_scenario(str(file), simulated=True).plans[0], raw)
        figures, output = timed(setup, ["env", "-C", str(raw), programs.find(launch.PROGRAM),
                                        launch.SCRIPT], expected_s=20 * duration_s)
    finally:
        shutil.rmtree(raw, ignore_errors=True)
    reached_s, packets = map(float, output.split()[-2:])
    return {**figures, "packets_per_s": 1e3 * packets / figures["time_ms"],
            "times_real_time": 1e3 * duration_s / figures["time_ms"],
            "part_done": min(1.0, reached_s / duration_s)}


def cases(setup: Setup) -> Cases:
    """None where ns-3 is not installed."""
    loads = {name + length: (rate, flows, seconds * times)
             for name, (rate, flows, seconds) in LOADS.items()
             for length, times in ((SHORT, 1), (LONG, LONGER))} | {GIGABIT: _THOUSAND}
    return {} if launch.obstacle() else {name: functools.partial(_measure, setup, *load)
                                         for name, load in loads.items()}
