"""Redraw the figures of five food-chain papers and check their numbers: see docs/papers.md."""

import sys

from papers.command import main

if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
