"""Picks out what a student has added to the course's own headers.

Our pmm.h and memlayout.h take the place of the student's, but students put their types and
constants there. This cuts a header into its declarations, and keeps those that are new and used.
"""

import re
from typing import List, Optional, Set

from . import lexer

_FIELD = re.compile(r"(\w+\]?)\s*[;,:)]")  # of an array, the end of its length
_COURSE_MEMBER = re.compile(
    r"\*\s*(name\s*$|(init|init_memmap|alloc_pages|free_pages|nr_free_pages|check)\s*\))")
# The types in memlayout.h that students change: how each is defined, and the course's fields.
_TYPES = {
    "Page": (r"struct\s+Page\s*\{(.*)\}", {"ref", "flags", "property", "page_link"}),
    "free_area_t": (r"\{(.*)\}\s*free_area_t\s*;", {"free_list", "nr_free"}),
}


def changed_type(declaration: str) -> Optional[str]:
    """The course's type that this defines with fields of the student's own, if there is one."""
    for name, (pattern, fields) in _TYPES.items():
        body = re.search(pattern, declaration, re.S)
        if body is not None and set(_FIELD.findall(body[1])) - fields:
            return name
    return None


def extended_manager(header: str) -> Optional[str]:
    """A struct pmm_manager with the course's members and then those that this header adds."""
    body = re.search(r"struct\s+pmm_manager\s*\{([^{}]*)\}", lexer.without_comments(header))
    added = [member for member in (body[1].split(";") if body else [])
             if member.strip() and not _COURSE_MEMBER.search(member)]
    if not added:
        return None
    return ("struct pmm_manager { const char *name; void (*init)(void); "
            "void (*init_memmap)(struct Page *, size_t); struct Page *(*alloc_pages)(size_t); "
            "void (*free_pages)(struct Page *, size_t); size_t (*nr_free_pages)(void); "
            f"void (*check)(void); {';'.join(added)}; }};\n"
            "extern const struct pmm_manager *pmm_manager;")


def pick(headers: List[str], known: Set[str], used: Set[str]) -> List[str]:
    """The declarations of names that are used but not known, and those that they use in turn.

    A changed type is always among them.
    """
    declarations = [each for header in headers for each in lexer.declarations(header)]
    while True:
        chosen = [each.text for each in declarations
                  if (each.names - known) & used or changed_type(each.text)]
        needed = used.union(*map(lexer.words, chosen))
        if needed == used:
            return chosen
        used = needed
