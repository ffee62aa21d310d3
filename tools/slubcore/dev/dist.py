"""`make dist`: packs the sources into a tarball. It needs no Git, so it works from one too."""

import tarfile
from pathlib import Path
from typing import Optional

from .. import BUILD, ROOT, cli

CONTENTS = ["Makefile", "README.md", "README.zh-CN.md", "VERSION", "setup.cfg", ".ci",
            ".clang-format", ".gitattributes", ".gitignore", "docs", "kern", "libs", "tests",
            "tools"]


def _keep(member: tarfile.TarInfo) -> Optional[tarfile.TarInfo]:
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return None if member.name.endswith("__pycache__") else member


def write_tarball(directory: Path) -> Path:
    name = "slubcore-" + (ROOT / "VERSION").read_text().strip()
    directory.mkdir(parents=True, exist_ok=True)
    path = directory / f"{name}.tar.gz"
    with tarfile.open(path, "w:gz") as archive:
        for entry in CONTENTS:
            archive.add(ROOT / entry, f"{name}/{entry}", filter=_keep)
    return path


def main() -> int:
    print(f"wrote {write_tarball(BUILD).relative_to(ROOT)}")
    return 0


if __name__ == "__main__":
    cli.run(main)
