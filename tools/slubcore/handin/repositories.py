"""Reads the branches of a student's Git repository.

Git never runs in that repository, whose configuration and hooks could name any command. Its refs
are read as text, and Git reads its objects through an empty repository of ours.
"""

import io
import os
import re
import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Dict, Iterator, List, NamedTuple, Optional, Sequence, Tuple

from . import formats
from .formats import Member, Refused

_OBJECTS = r"pack|[0-9a-f]{2}"  # and not info, where `alternates` would name other repositories
_COMMIT = r"[0-9a-f]{40}(?:[0-9a-f]{24})?"


class Branch(NamedTuple):
    name: str
    commit: str


def split(steps: Sequence[str]) -> Tuple[str, str]:
    """A path as the Git folder that it lies in and the rest, or as two empty strings."""
    for index, step in enumerate(steps[:-1], 1):
        rest = "/".join(steps[index:])
        if step == ".git" or (step.endswith(".git") and (is_ref(rest) or is_object(rest))):
            return "/".join(steps[:index]), rest
    return "", ""


def is_ref(inside: str) -> bool:
    return bool(re.fullmatch(r"HEAD|packed-refs|shallow|refs/(heads|remotes)/.+", inside))


def is_object(inside: str) -> bool:
    return bool(re.fullmatch(rf"objects/({_OBJECTS})/[^/]+", inside))


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace") if path.is_file() else ""
    except OSError:
        return ""


def git_folder(folder: Path) -> Optional[Path]:
    """That of a working tree or a bare repository. A link or a `gitdir:` file is not followed."""
    found = folder if folder.name.endswith(".git") else folder / ".git"
    return found if os.path.isfile(found / "HEAD") and not found.is_symlink() else None


def _refs(git: Path) -> Dict[str, str]:
    refs: Dict[str, str] = {name: commit for commit, name in re.findall(
        rf"(?m)^({_COMMIT}) refs/((?:heads|remotes)/\S+)", _text(git / "packed-refs"))}
    for parent, _, files in [*os.walk(git / "refs/heads"), *os.walk(git / "refs/remotes")]:
        refs.update({Path(parent, name).relative_to(git / "refs").as_posix():
                     _text(Path(parent, name)).strip() for name in files})
    return {name: commit for name, commit in refs.items() if re.fullmatch(_COMMIT, commit)}


def checked_out(git: Path) -> Branch:
    """Its name is empty if HEAD is detached, and its commit if there is none."""
    head = _text(git / "HEAD").strip()
    name = head.partition("ref: refs/heads/")[2]
    return Branch(name, _refs(git).get(f"heads/{name}", head * bool(re.fullmatch(_COMMIT, head))))


def others(git: Path) -> List[Branch]:
    """The branches whose files are not in the working tree, the local ones first."""
    has_tree = git.name == ".git" and any(
        name.lower().endswith(".c") for _, _, files in os.walk(git.parent) for name in files)
    shown = checked_out(git).commit if has_tree else ""
    return [Branch(name.partition("/")[2], commit) for name, commit in sorted(_refs(git).items())
            if commit != shown]


class Store:
    """A repository's objects. Its methods raise Refused."""

    def __init__(self, git: Path, scratch: Path, commit: str):
        self._command = [formats.program("git", "git"), f"--git-dir={scratch}"]
        self._environment = {"PATH": os.environ.get("PATH", ""), "HOME": str(scratch),
                             "GIT_CONFIG_NOSYSTEM": "1", "LC_ALL": "C"}
        self._scratch = scratch
        (scratch / "refs").mkdir()
        (scratch / "objects").mkdir()
        (scratch / "HEAD").write_text("ref: refs/heads/none\n")
        (scratch / "shallow").write_text("".join(
            f"{each}\n" for each in re.findall(_COMMIT, _text(git / "shallow"))))
        if len(commit) > 40:
            (scratch / "config").write_text("[core]\nrepositoryformatversion = 1\n"
                                            "[extensions]\nobjectformat = sha256\n")
        for folder in git.resolve().glob("objects/*"):
            if re.fullmatch(_OBJECTS, folder.name):
                (scratch / "objects" / folder.name).symlink_to(folder)

    def _run(self, *arguments: str) -> "subprocess.CompletedProcess[bytes]":
        try:
            return subprocess.run([*self._command, *arguments], env=self._environment,
                                  cwd=self._scratch, stdin=subprocess.DEVNULL, capture_output=True,
                                  timeout=formats.LONGEST_SECONDS)
        except subprocess.TimeoutExpired:
            raise Refused("Git takes too long over it") from None

    def _output(self, *arguments: str) -> bytes:
        done = self._run(*arguments)
        if done.returncode != 0:
            said = done.stderr.decode(errors="replace").strip().partition("\n")[0]
            raise Refused(f"Git cannot read it: {said}")
        return done.stdout

    def is_merged(self, branch: Branch, into: Branch) -> bool:
        return bool(into.commit) and self._run(
            "merge-base", "--is-ancestor", branch.commit, into.commit).returncode == 0

    def _blob(self, reader: "subprocess.Popen[bytes]", name: bytes) -> IO[bytes]:
        assert reader.stdin is not None and reader.stdout is not None
        reader.stdin.write(name + b"\n")
        reader.stdin.flush()
        heading = reader.stdout.readline().split()
        if len(heading) != 3:
            raise Refused("Git cannot read it: a file is missing")
        return io.BytesIO(reader.stdout.read(int(heading[2]) + 1)[:-1])

    @contextmanager
    def members(self, branch: Branch) -> Iterator[Iterator[Member]]:
        """The files as they are stored, which `git archive` would filter by their attributes."""
        files = re.findall(rb"(\d+) blob (\w+) +(\w+)\t([^\0]+)\0",
                           self._output("ls-tree", "-r", "-l", "-z", branch.commit))
        with subprocess.Popen([*self._command, "cat-file", "--batch"], env=self._environment,
                              cwd=self._scratch, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
                              stderr=subprocess.DEVNULL) as reader:
            yield (Member(path, int(size) if size.isdigit() else 0, False,
                          partial(self._blob, reader, name) if mode.startswith(b"100") else None)
                   for mode, name, size, path in files)


@contextmanager
def store(git: Path, commit: str) -> Iterator[Store]:
    """`commit` is any of the repository's, which tells the kind of hash."""
    with tempfile.TemporaryDirectory() as scratch:
        yield Store(git, Path(scratch), commit)
