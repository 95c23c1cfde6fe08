"""The `epicover` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command with this process's arguments, and give its exit code."""
    # Python's own handler would only act once the command had returned. Any other, or an ignored signal, stays.
    is_replaced = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if is_replaced:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        return _native.run_command_line(["epicover", *sys.argv[1:]])
    finally:
        if is_replaced:
            signal.signal(signal.SIGINT, signal.default_int_handler)


if __name__ == "__main__":
    sys.exit(main())
