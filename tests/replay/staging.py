"""`make install` into a folder, of the programs as they are built already."""

import subprocess

from captures import BUILD, ROOT

PREFIX = "opt/ppv"
BUILT = ("ppv-marker", "ppv-resnode", "ppv-shaper", "ppvctl", "ppv-traffic", "ppv-simulate",
         "libppv.a", "libppv.so.0")


def output(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def make(target, stage, *settings):
    """It makes the manual pages apart from any other test's."""
    build = stage.parent / "build"
    if not build.exists():
        build.mkdir()
        for name in BUILT:
            (build / name).symlink_to(BUILD / name)
    output("make", "-C", ROOT, target, f"BUILD={build}", f"DESTDIR={stage}", f"PREFIX=/{PREFIX}",
           *settings, *(f"--old-file={build / name}" for name in BUILT))
