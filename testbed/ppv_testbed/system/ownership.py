"""Who owns the files that the testbed writes."""

import contextlib
import os
from pathlib import Path
from typing import Iterable


def hand_back(paths: Iterable[Path]) -> None:
    """Under sudo, gives the files to the user who called it."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdecimal() and group.isdecimal():
        for path in paths:
            with contextlib.suppress(OSError):
                os.chown(path, int(user), int(group), follow_symlinks=False)
