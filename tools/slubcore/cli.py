"""What every command-line tool does around its main function."""

import errno
import io
import os
import signal
import sys
from types import FrameType
from typing import Callable, NoReturn, Optional

from . import qemu
from .errors import HostOutOfMemory, MissingTool, UserError

_STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def _stop(number: int, _frame: Optional[FrameType]) -> None:
    for each in _STOPPING:
        signal.signal(each, signal.SIG_IGN)
    # Worker threads may be waiting on guests, and would otherwise delay the exit.
    qemu.stop_all()
    raise SystemExit(128 + number)


def _is_lack_of_memory(error: Exception) -> bool:
    return (isinstance(error, MemoryError)
            or isinstance(error, OSError) and error.errno == errno.ENOMEM
            or isinstance(error, RuntimeError) and "can't start new thread" in str(error))


def run(main: Callable[[], int]) -> NoReturn:
    """Exit with main's status. Errors become one line, and no QEMU outlives a signal."""
    for number in _STOPPING:
        signal.signal(number, _stop)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace", line_buffering=True)
    try:
        sys.exit(main())
    except BrokenPipeError:
        # The reader left, as `head` does. Keep Python from failing again on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(128 + signal.SIGPIPE)
    except UserError as error:
        message, status = str(error), error.status
    except Exception as error:
        if _is_lack_of_memory(error):
            message, status = "the host ran out of memory", HostOutOfMemory.status
        elif isinstance(error, OSError):
            is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
            message, status = str(error), (MissingTool if is_full else UserError).status
        else:
            raise
    # Only out here has the exception let go of main's variables, and the memory that they held.
    print(f"slubcore: {message}", file=sys.stderr)
    sys.exit(status)
