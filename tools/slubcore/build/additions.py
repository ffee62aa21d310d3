"""Picks out what a student has added to the course's own headers.

Our pmm.h and memlayout.h take the place of the student's, but students put their types and
constants there. This cuts a header into its declarations, and keeps those that are new and used.
"""

import re
from typing import Iterator, List, Optional, Set, Tuple

_COMMENT = re.compile(r'("(?:\\.|[^"\\\n])*")|/\*.*?\*/|//[^\n]*', re.S)
_TOKEN = re.compile(r'^[ \t]*#(?:\\\n|[^\n])*|"(?:\\.|[^"\\\n])*"|\w+|\S', re.M)
_KEYWORDS = set("char const double enum extern float inline int long short signed static struct "
                "typedef union unsigned void volatile __attribute__".split())
_FIELD = re.compile(r"(\w+\]?)\s*[;,:)]")  # of an array, the end of its length
_COURSE_MEMBER = re.compile(
    r"\*\s*(name\s*$|(init|init_memmap|alloc_pages|free_pages|nr_free_pages|check)\s*\))")
# The types in memlayout.h that students change: how each is defined, and the course's fields.
_TYPES = {
    "Page": (r"struct\s+Page\s*\{(.*)\}", {"ref", "flags", "property", "page_link"}),
    "free_area_t": (r"\{(.*)\}\s*free_area_t\s*;", {"free_list", "nr_free"}),
}


def _without_comments(source: str) -> str:
    return _COMMENT.sub(lambda match: match[1] or " ", source)


def words(source: str) -> Set[str]:
    return set(re.findall(r"\b[A-Za-z_]\w*", _without_comments(source)))


def _declarations(header: str) -> Iterator[Tuple[Set[str], str]]:
    """Each macro and each declaration, with the names that it may introduce."""
    source = _without_comments(header)
    start = depth = 0
    names: Set[str] = set()
    previous, is_function = "", False
    for match in _TOKEN.finditer(source):
        token = match[0]
        if token.lstrip().startswith("#"):
            macro = re.match(r"\s*#\s*define\s+(\w+)", token)
            if macro:
                yield {macro[1]}, token
            if not names:
                start = match.end()
            continue
        if token.isidentifier() and (depth == 0 or ("enum" in names and previous in "{,")):
            names.add(token)
        if token == "{" and depth == 0:
            is_function = previous == ")"
        depth += (token in "({[") - (token in ")}]")
        if depth == 0 and (token == ";" or (token == "}" and is_function)):
            yield names - _KEYWORDS, source[start:match.end()]
            start, names, is_function = match.end(), set(), False
        previous = token


def changed_type(declaration: str) -> Optional[str]:
    """The course's type that this defines with fields of the student's own, if there is one."""
    for name, (pattern, fields) in _TYPES.items():
        body = re.search(pattern, declaration, re.S)
        if body is not None and set(_FIELD.findall(body[1])) - fields:
            return name
    return None


def extended_manager(header: str) -> Optional[str]:
    """A struct pmm_manager with the course's members and then those that this header adds."""
    body = re.search(r"struct\s+pmm_manager\s*\{([^{}]*)\}", _without_comments(header))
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
    declarations = [each for header in headers for each in _declarations(header)]
    while True:
        chosen = [source for names, source in declarations
                  if (names - known) & used or changed_type(source)]
        needed = used.union(*map(words, chosen))
        if needed == used:
            return chosen
        used = needed
