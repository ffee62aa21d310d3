"""Turns the value of PMM into a kernel image that holds that page manager."""

from dataclasses import dataclass
from pathlib import Path

from . import catalog, link
from .errors import UserError


@dataclass(frozen=True)
class Manager:
    name: str  # for people to read
    image: Path
    word: str  # selects it on the kernel command line


def resolve(value: str) -> Manager:
    if value not in catalog.page_managers():
        known = " ".join(catalog.page_managers())
        raise UserError(f"unknown PMM={value}; the choices are: {known}")
    return Manager(value, link.KERNEL, f"pmm={value}")
