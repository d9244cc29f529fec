"""`python3 -m ppv_testbed`. Where pip installed the package, a sweep runs this file by its path."""

import sys

from ppv_testbed.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
