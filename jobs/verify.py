"""`sparsecolor verify` for spark-submit. It takes the same arguments."""

import sys

from sparsecolor.cli import main

if __name__ == "__main__":
    main(["verify", *sys.argv[1:]])
