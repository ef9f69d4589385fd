"""The `chaosplane` command: flags in, a library call, text out.

Each command imports the numerical code when it runs, so that `--help` answers at once.
"""

import sys


def main(arguments: list[str] | None = None) -> int:
    """Take over this process, run a command line, and return its exit code."""
    from chaosplane.cli.runtime import prepare_process

    prepare_process()

    from chaosplane.cli.app import run

    return run(sys.argv[1:] if arguments is None else arguments)
