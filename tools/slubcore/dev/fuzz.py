"""`make fuzz`: runs libFuzzer on the targets of tests/host/fuzz_targets.c, one after another."""

import random
import re
import subprocess
from pathlib import Path
from typing import Callable, Dict, List

from .. import ROOT, cli, settings, trace
from . import host
from ..errors import UserError

SAVED_INPUTS = ROOT / "tests" / "fuzz"  # a folder for each target; `make test` replays them all
TREES = ROOT / "tests" / "samples" / "trees"
LONGEST_INPUT = 4096
SECONDS_FOR_ONE_INPUT = 60
PROGRESS = re.compile(r"#\d+\s+(NEW|REDUCE|RELOAD|pulse)|\s+NEW_FUNC|INFO:|\"|#####")


def compile_tree(source: str) -> bytes:
    return subprocess.run(["dtc", "-q", "-I", "dts", "-O", "dtb"], input=source.encode(),
                          stdout=subprocess.PIPE, check=True).stdout


def _trees() -> List[bytes]:
    return [compile_tree(path.read_text()) for path in sorted(TREES.glob("*.dts"))]


def _command_lines() -> List[bytes]:
    return [b"", b"pmm=buddy check=slub,,all count=0x10", b"count=18446744073709551614\tpmm",
            b"slub_debug=FZ,slub-*,pages pmm=tlsf\r\npmm=first_fit", b"slub_debug=- count=010"]


def _traces() -> List[bytes]:
    ops = [trace.Op(trace.ALLOC, 0, 24), trace.Op(trace.ALLOC, 1, 5),
           trace.Op(trace.RESIZE, 0, 300), trace.Op(trace.FREE, 1),
           trace.Op(trace.RESIZE, 1, trace.SIZE_MAX)]
    return [trace.Trace("seed", layer, ops).encode() for layer in trace.LAYERS]


def _operations() -> List[bytes]:
    generator = random.Random(1)
    return [bytes(generator.randrange(256) for _ in range(300)) for _ in range(100)]


SEEDS: Dict[str, Callable[[], List[bytes]]] = {
    "device_tree": _trees, "command_line": _command_lines, "trace": _traces,
    "operations": _operations}


def write_inputs(target: str, folder: Path) -> List[Path]:
    """Puts the target's seeds and saved inputs in a folder, and returns their paths."""
    folder.mkdir(parents=True, exist_ok=True)
    inputs = {f"seed-{number}": seed for number, seed in enumerate(SEEDS[target]())}
    inputs.update({path.name: path.read_bytes() for path in SAVED_INPUTS.glob(f"{target}/*")})
    for name, data in inputs.items():
        (folder / name).write_bytes(data)
    return [folder / name for name in inputs]


def fuzz(program: Path, target: str, seconds: int) -> bool:
    """Returns whether the target survived. Its corpus stays in build/, for the next run."""
    folder = Path("build", "fuzz", target)
    write_inputs(target, ROOT / folder / "corpus")
    print(f"fuzzing {target} for {seconds} s")
    command = [str(program), str(folder / "corpus"), f"-artifact_prefix={folder}/",
               f"-max_total_time={seconds}", f"-max_len={LONGEST_INPUT}", "-len_control=0",
               f"-timeout={SECONDS_FOR_ONE_INPUT}"]
    with subprocess.Popen(command, cwd=ROOT, env={**host.environment(), "FUZZ": target},
                          stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8",
                          errors="replace") as process:
        try:
            for line in process.stdout or []:
                if not PROGRESS.match(line):
                    print(f"  {line}", end="")
        except BaseException:
            process.kill()
            raise
    if process.returncode != 0:
        print(f"slubcore: FAIL: {target}. Copy the input named above to tests/fuzz/{target}/, and "
              "`make test ONLY=fuzz` will repeat it.")
    return process.returncode == 0


def main() -> int:
    targets = [settings.require_choice("FUZZ", name, list(SEEDS))
               for name in settings.text("FUZZ").replace(",", " ").split()] or list(SEEDS)
    seconds = settings.text("FUZZ_SECONDS", "60")
    if not re.fullmatch(r"0*[1-9][0-9]{0,7}", seconds):
        raise UserError(f"FUZZ_SECONDS={seconds}: expected a whole number of seconds, from 1")
    program = host.build("fuzz", "fuzzer")
    return 0 if all([fuzz(program, target, int(seconds)) for target in targets]) else 1


if __name__ == "__main__":
    cli.run(main)
