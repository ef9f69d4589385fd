"""The same as `chaosplane plane`, for example: python experiments/plane.py --x e1 --y e2"""

import sys

from chaosplane.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "plane")
    sys.exit(main())
