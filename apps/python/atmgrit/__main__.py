"""The `atmgrit` command."""

import signal
import sys

from atmgrit._native import command


def main() -> int:
    """Runs it with this process's arguments, and gives the exit code."""
    # Python's handler would not run before the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    # Not `-m atmgrit`, which would find a copy of atmgrit.py in the working folder.
    return command([sys.executable, __file__], sys.argv[1:])


if __name__ == "__main__":
    sys.exit(main())
