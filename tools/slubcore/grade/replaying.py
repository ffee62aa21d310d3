"""`make grade TRACE=`: judges one trace, as the `replay` line of a report asks."""

from pathlib import Path

from .. import settings, trace
from ..build import managers
from ..errors import UserError
from . import conform, explain, rubric
from .scorecard import printable


def replay(value: str, path: Path, scheme: rubric.Rubric) -> int:
    """`value` is that of PMM or of KMEM, by the scheme's layer. Returns the exit status."""
    workload = trace.load(path, scheme.layer)
    noted = workload.notes.get("layer", scheme.layer)
    if noted != scheme.layer:
        raise UserError(f"TRACE={path} is for the {noted} layer; name the file with "
                        f"{'PMM' if noted == trace.PAGE else 'KMEM'}=")
    if scheme.layer == trace.PAGE:
        manager = managers.resolve(value)
        policy = settings.text("POLICY",
                               workload.notes.get("policy") or scheme.policy_for(manager)[0])
        settings.require_choice("POLICY", policy, rubric.POLICIES)
        print(printable(f"Replaying {path} on {value} with policy {policy}"))
    else:
        manager, policy = managers.resolve_objects(value, scheme.names), "any"
        print(printable(f"Replaying {path} on {value}"))
    try:
        outcome = conform.replay(manager, policy, workload)
    except conform.PoweredOff:
        print("FAIL: the file switched the machine off")
        return 1
    for line in outcome.printed:
        print(f"  | {printable(line)}")
    finding = outcome.finding
    if finding is None:
        print(f"ok: no rule was broken in {len(workload)} steps")
        return 0
    print(printable("\n".join(f"  {line}" for line in explain.story(manager, finding))))
    print("FAIL while the file was starting" if finding.regions and finding.step == 0
          else f"FAIL at step {finding.step}" if finding.ops is not None
          else "FAIL before the trace began; grade the file with no TRACE to see why")
    return 1
