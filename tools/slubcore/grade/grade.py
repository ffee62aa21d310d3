"""`make grade`: marks the manager in PMM or everything built in, or replays a failure's TRACE."""

import os
import time
from pathlib import Path

from .. import BUILD, cli, settings, trace
from ..build import managers
from . import conform, explain, marking, rubric, scorecard, selfgrade
from ..errors import UserError


def results_folder(default_name: str) -> Path:
    chosen = settings.text("RESULTS")
    return Path(os.path.expanduser(chosen)) if chosen else BUILD / "grade" / default_name


def path_for_caller(path: Path) -> str:
    return explain.short_path(path) if managers.is_called_from_root() else os.path.abspath(path)


def _replay(pmm: str, path: Path, scheme: rubric.Rubric) -> int:
    workload = trace.load(path, trace.PAGE)
    if workload.notes.get("layer", trace.PAGE) != trace.PAGE:
        raise UserError(f"TRACE={path} is for the object layer, and the grader judges pages")
    manager = managers.resolve(pmm)
    policy = settings.text("POLICY", workload.notes.get("policy") or scheme.policy_for(manager)[0])
    settings.require_choice("POLICY", policy, rubric.POLICIES)
    print(scorecard.printable(f"Replaying {path} on {pmm} with policy {policy}"))
    try:
        outcome = conform.replay(manager, policy, workload)
    except conform.PoweredOff:
        print("FAIL: the manager switched the machine off")
        return 1
    for line in outcome.printed:
        print(f"  | {scorecard.printable(line)}")
    finding = outcome.finding
    if finding is None:
        print(f"ok: no rule was broken in {len(workload)} steps")
        return 0
    print(scorecard.printable("\n".join(f"  {line}" for line in explain.story(manager, finding))))
    print("FAIL while the manager was starting" if finding.regions and finding.step == 0
          else f"FAIL at step {finding.step}" if finding.ops is not None
          else "FAIL before the trace began; grade the manager with no TRACE to see why")
    return 1


def main() -> int:
    start = time.monotonic()
    scheme, pmm = rubric.load(), settings.text("PMM")
    if settings.text("TRACE"):
        return _replay(pmm or "slub", managers.user_path(settings.text("TRACE")), scheme)

    source = managers.source_of(pmm) if pmm else None
    folder = results_folder(managers.folder_name(source) if source else pmm or "built-in")
    if source is not None:
        card = marking.mark_file(source, scheme, folder)
    elif pmm:
        card = marking.mark(managers.resolve(pmm), pmm, scheme, folder)
    else:
        card = selfgrade.mark(scheme, folder)
    scorecard.save(card, time.monotonic() - start, folder)
    card.notes.append(f"The report, results.json and junit.xml: {path_for_caller(folder)}")
    print(scorecard.as_text(card), end="")
    return 0 if card.is_full else 1


if __name__ == "__main__":
    cli.run(main)
