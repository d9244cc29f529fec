"""The ppv testbed: scenarios on Mininet, their measures and their reports.

The names exported here are the Python API for a Mininet script of one's own.
"""

from .api import add_delay, add_marker, add_resnode, add_shaper
from .base.errors import RunError, UsageError
from .system.daemon import Daemon

__all__ = ["Daemon", "RunError", "UsageError", "add_delay", "add_marker", "add_resnode",
           "add_shaper"]
