"""A user's script that draws the report of a run, and prints the paths of its files."""

import sys
from pathlib import Path

import ppv_testbed.report

if __name__ == "__main__":
    for path in ppv_testbed.report.write_report(run_dir=Path(sys.argv[1]), formats=("svg", "pdf"),
                                                dpi=50, figures=("link",)):
        print(path)
