"""Failures that the user can act on. cli.run prints them as one line, with no traceback."""

import re

# How QEMU, its libraries and the toolchain say that the host would give them no more memory.
NO_MEMORY = re.compile(r"cannot allocate memory|could not allocate|(failed|unable) to allocate|"
                       r"memory exhausted|out of memory allocating|failed to map segment|"
                       r"qemu_thread_create|Killed signal terminated", re.I)


class UserError(Exception):
    """A wrong variable, argument or file."""

    status = 2


class MissingTool(UserError):
    """A program is absent or unusable, so nothing is known about the code under test."""

    status = 3


class HostOutOfMemory(MissingTool):
    """The host ran short, which says nothing about the code under test either."""
