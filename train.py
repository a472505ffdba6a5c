"""The same as `tparse train`."""

import sys

from tparse.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    sys.exit(main())
