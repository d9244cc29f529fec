"""Every place that names today's version names the same, and no release had it."""

import ctypes
import re
from pathlib import Path

from .product import BUILD, ROOT, current

RELEASED = {"0.1.0"}
WRITTEN = {"common/base/base.h": r'^#define PPV_VERSION "(.*)"$',
           "debian/changelog": r"\Appv \((.*?)\) ",
           "testbed/pyproject.toml": r'^version = "(.*)"$'}
PROGRAMS = ("ppv-marker", "ppv-resnode", "ppv-shaper", "ppvctl", "ppv-traffic", "ppv-testbed")


def test_all_places_agree_on_a_new_version(tmp_path: Path) -> None:
    product, library = current(tmp_path), ctypes.CDLL(str(BUILD / "libppv.so.0"))
    library.ppv_version.restype = ctypes.c_char_p
    versions = {
        **{path: re.findall(pattern, (ROOT / path).read_text(), re.M)[0]
           for path, pattern in WRITTEN.items()},
        **{name: product.run(f"{name} --version").removeprefix(name).strip() for name in PROGRAMS},
        "libppv": library.ppv_version().decode()}
    version = versions["common/base/base.h"]
    assert versions == dict.fromkeys(versions, version)
    assert version not in RELEASED
