"""The ppv testbed: scenarios on Mininet, their measures and their reports.

The names exported here are the Python API for a Mininet script of one's own. Only they and
`report.write_report` are for use from outside the project. The parts may use one another so:

    base                        nothing
    system, results             base
    api                         base, system
    scenario                    base, system, results
    live, simulation, replay    those three, and scenario
    analysis                    base, results, scenario
    report                      base, results
    fluid                       report
    running, cli                all the above but api
"""

from .api import add_delay, add_marker, add_resnode, add_shaper
from .base.errors import RunError, UsageError
from .system.daemon import Daemon

__all__ = ["Daemon", "RunError", "UsageError", "add_delay", "add_marker", "add_resnode",
           "add_shaper"]
