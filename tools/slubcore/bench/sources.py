"""Finds the archives of Linux that `make bench-linux` builds: the user's, or else Debian's two."""

import os
import re
import subprocess
import tempfile
from pathlib import Path
from typing import List

from .. import settings, text
from ..build import managers
from ..errors import MissingTool

STABLE = Path("/usr/src/linux-source-6.1.tar.xz")  # tools/packages/linux.txt installs it
_NEWEST = "linux-source-7.*.tar.xz"

# apt keeps this system's proxy and keys. Its sources and state are ours, and it runs no hook.
_APT_CONFIG = """
Dir::Etc::SourceList "{folder}/sources.list";
Dir::Etc::SourceParts "{folder}/none";
Dir::State::Lists "{folder}/lists";
Dir::State::status "{folder}/status";
Dir::Cache "{folder}";
#clear APT::Update;
#clear APT::Default-Release;
"""


def _output(folder: Path, *command: str) -> str:
    try:
        result = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True,
                                encoding="utf-8", errors="replace",
                                env={**os.environ, "LC_ALL": "C"})
    except FileNotFoundError:
        raise MissingTool(f"this system has no {command[0]}") from None
    if result.returncode != 0:
        raise MissingTool(f"{command[0]} failed: {' '.join(result.stderr.split())}")
    return result.stdout


def _download(folder: Path) -> Path:
    """The archive in Debian sid's linux-source, from this system's mirror. Installs nothing."""
    mirrors = _output(folder, "apt-get", "indextargets", "--format", "$(REPO_URI)",
                      "Origin: Debian", "Label: Debian").split()
    if not mirrors:
        raise MissingTool("apt knows no Debian mirror")
    (folder / "sources.list").write_text(f"deb {mirrors[0]} sid main\n")
    (folder / "apt.conf").write_text(_APT_CONFIG.format(folder=folder))
    (folder / "status").touch()
    (folder / "none").mkdir()
    (folder / "lists").mkdir()
    print("Downloading Linux 7 from Debian sid")
    _output(folder, "apt-get", "-c", "apt.conf", "update", "--error-on=any")
    package = re.search(r"linux-source-7\.\d+",
                        _output(folder, "apt-cache", "-c", "apt.conf", "depends", "linux-source"))
    if not package:
        raise MissingTool("Debian sid has another version")
    _output(folder, "apt-get", "-c", "apt.conf", "download", package[0])
    _output(folder, "dpkg-deb", "--extract", next(folder.glob("*.deb")).name, "files")
    return folder / "files" / "usr" / "src" / f"{package[0]}.tar.xz"


def archives(folder: Path) -> List[Path]:
    """Linux 7 is downloaded once, into `folder`. If it cannot be had, a note says why."""
    if settings.text("LINUX_SOURCE"):
        return [managers.user_path(settings.text("LINUX_SOURCE"))]
    try:
        if not any(folder.glob(_NEWEST)):
            if settings.text("SETUP") == "no":
                raise MissingTool("SETUP=no forbids the download")
            with tempfile.TemporaryDirectory(dir=folder) as scratch:
                archive = _download(Path(scratch))
                archive.rename(folder / archive.name)
    except MissingTool as reason:
        text.mention(f"Linux 7 is left out: {reason}. Name an archive of it in LINUX_SOURCE=")
    return [STABLE, *sorted(folder.glob(_NEWEST))]
