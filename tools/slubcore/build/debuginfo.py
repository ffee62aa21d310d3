"""The reader has moved up; see ../debuginfo.py."""

from ..debuginfo import VOID as VOID, Type as Type, Unit as Unit, read as read  # noqa: F401
from ..debuginfo import Member as Member, Symbol as Symbol  # noqa: F401
