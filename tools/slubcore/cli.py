"""What every command-line tool does around its main function."""

import io
import os
import signal
import sys
from types import FrameType
from typing import Callable, NoReturn, Optional

from . import qemu
from .errors import UserError


def _stop(number: int, _frame: Optional[FrameType]) -> None:
    # Worker threads may be waiting on guests, and would otherwise delay the exit.
    qemu.stop_all()
    raise SystemExit(128 + number)


def run(main: Callable[[], int]) -> NoReturn:
    """Exit with main's status. Errors become one line, and no QEMU outlives a signal."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, _stop)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        sys.exit(main())
    except UserError as error:
        print(f"slubcore: {error}", file=sys.stderr)
        sys.exit(error.status)
    except BrokenPipeError:
        # The reader left, as `head` does. Keep Python from failing again on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except OSError as error:
        print(f"slubcore: {error}", file=sys.stderr)
        sys.exit(UserError.status)
