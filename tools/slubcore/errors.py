"""Failures that the user can act on. cli.run prints them as one line, with no traceback."""


class UserError(Exception):
    """A wrong variable, argument or file."""

    status = 2


class MissingTool(UserError):
    """A program is absent or unusable, so nothing is known about the code under test."""

    status = 3
