"""What a build knows about a student's file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, List, Optional

if TYPE_CHECKING:
    from .compiler import Recipe

# The keys of a rubric that name a file's functions, and the make variables that do.
VARIABLES = {"alloc": "KMEM_ALLOC", "free": "KMEM_FREE", "start": "KMEM_START",
             "self_test": "KMEM_SELF_TEST"}
NONE = "none"  # as a name: the file has no such function


@dataclass(frozen=True)
class Objects:
    """How an object allocator's file is driven."""

    lines: List[str]  # for its author: which functions were taken, and where pages come from
    alloc: str
    free: str
    free_takes_size: bool
    through_caches: bool  # alloc and free are a cache's, and the size classes are ours
    self_test: Optional[str]
    page_layer: List[str]  # the slots' functions, of a page layer that could not be replaced
    replaced: List[str]  # those of one that was, which therefore never run
    classes: List[int]  # the sizes of those caches

    def cache_size(self, size: int) -> int:
        """Of the cache that serves this request."""
        return min((each for each in self.classes if each >= size), default=size)


@dataclass(frozen=True)
class Build:
    symbol: str  # the variable that holds the manager, or the function that allocates objects
    title: str  # the manager's `name` field
    files: List[str]  # the names of the student's sources and headers
    warnings: str
    borrowed: List[str]  # the built-in allocators' code that it calls
    variable_bytes: int = 0  # of its static variables, with the padding that student.ld adds
    paths: List[Path] = field(default_factory=list)  # of `files`, the main one first
    has_objects: bool = False
    objects: Optional[Objects] = None  # if it was built as an object allocator
    recipe: Optional["Recipe"] = field(default=None, repr=False)
    doubt: str = ""  # why the wrong functions may have been taken, and how to name the right ones
    test: Optional[str] = None  # a page manager's self-test that is not its `check`
    remarks: List[str] = field(default_factory=list)  # on a page manager, for its author
