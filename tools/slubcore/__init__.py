"""Host tools for slubcore. Each make goal is a module, run as `python3 -m slubcore.NAME`."""

import signal
import sys
from pathlib import Path

# Set-up says this first, but a tool can be run without it. Later modules would not even parse.
if tuple(sys.version_info) < (3, 8):
    sys.stderr.write("slubcore: Python 3.8 or later is needed; name one in PYTHON=\n")
    sys.exit(3)

# Until cli.run takes over, an interrupt ends a tool at once, with no traceback.
if sys.argv[:1] in (["-m"], ["-c"]) and signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.SIG_DFL)

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
