"""NODES=: the arguments that give QEMU's virt board several NUMA nodes."""

from typing import List, Sequence

from . import qemu
from .errors import UserError

MOST_NODES = 4
# With the default interrupt controller, QEMU 7.2 aborts on any board but two equal nodes.
_APLIC = qemu.Feature((7, 0), "-machine aia=aplic")


def _shares(total: int, count: int) -> List[int]:
    """As equal as whole numbers can be, with the larger ones first."""
    return [total // count + (index < total % count) for index in range(count)]


def arguments(memory_mib: Sequence[int], harts: Sequence[int]) -> List[str]:
    """A node for each entry of both lists. They stand in a row, so distance grows with each hop."""
    count = len(harts)
    is_plain = count == 2 and harts[0] == harts[1]
    result = ["-machine", "aia=aplic"] if not is_plain and qemu.can(_APLIC) else []
    for node in range(count):
        first = sum(harts[:node])
        options = f"node,nodeid={node},cpus={first}-{first + harts[node] - 1}"
        if memory_mib[node] > 0:
            result += ["-object", f"memory-backend-ram,id=node{node},size={memory_mib[node]}M"]
            options += f",memdev=node{node}"
        result += ["-numa", options]
    for source in range(count):
        for target in range(source + 1, count):
            distance = 10 * (1 + target - source)
            result += ["-numa", f"dist,src={source},dst={target},val={distance}"]
    return result


def divide(machine: qemu.Machine, nodes: int) -> None:
    """Shares the machine's harts and memory among this many nodes."""
    if nodes == 1:
        return
    if machine.harts < nodes:
        raise UserError(f"NODES={nodes} needs a hart on each node: SMP={nodes} or more, "
                        f"not SMP={machine.harts}")
    qemu.require(qemu.NUMA, f"NODES={nodes}")
    machine.extra += arguments(_shares(machine.memory_mib, nodes), _shares(machine.harts, nodes))
