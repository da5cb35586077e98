"""A max-heap of arms by index. Only the top arm is ever played, so only its index ever changes."""

import numpy as np

from persuasion_gym._for_agents import Floats, Records, kernel

_ENTRY = np.dtype([("index", "f8"), ("arm", "i8")])


def make_heap(indices: Floats) -> Records:
    """A heap in which arm i has `indices[i]`."""
    heap = np.zeros(indices.size, _ENTRY)
    heap["arm"] = np.argsort(-indices, kind="stable")
    heap["index"] = indices[heap["arm"]]
    return heap


@kernel
def reindex_top(heap: Records, size: int, index: float) -> None:
    """Give the top arm a new index. It stays on top if it ties."""
    arm, slot, child = heap[0].arm, 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1].index > heap[child].index
        if heap[child].index <= index:
            break
        heap[slot] = heap[child]
        slot, child = child, 2 * child + 1
    heap[slot].index, heap[slot].arm = index, arm


@kernel
def push(heap: Records, arm: int, index: float) -> None:
    """Add an arm to a heap that holds all the lower-numbered ones."""
    slot = arm
    while slot > 0 and heap[(slot - 1) // 2].index < index:
        heap[slot] = heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    heap[slot].index, heap[slot].arm = index, arm
