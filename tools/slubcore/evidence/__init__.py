"""Shows students what their own code did. docs/evidence.md has the design."""

from .witness import Evidence, Witness

__all__ = ["Evidence", "Witness"]
