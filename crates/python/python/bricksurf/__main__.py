"""The `bricksurf` command."""

import os
import signal
import sys

from . import _native


def main() -> None:
    # The command ends cleanly on Ctrl-C by itself, and Mesa prints errors where there is no desktop.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if "XDG_RUNTIME_DIR" not in os.environ:
        os.environ["NODEVICE_SELECT"] = "1"
    sys.exit(_native.command(["bricksurf", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
