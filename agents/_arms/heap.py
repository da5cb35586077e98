"""A max-heap of arms by index."""

import numpy as np

from persuasion_gym._base.arrays import Floats, Records
from persuasion_gym._base.jit import kernel, record_type

_ENTRY = record_type(index="f8", arm="i8")


def empty_heap(room: int) -> Records:
    """A heap that holds arm 0, with an index of 0, and has room to `push` more."""
    return np.zeros(room, _ENTRY)


def make_heap(indices: Floats) -> Records:
    """A heap in which arm i has `indices[i]`."""
    heap = np.zeros(indices.size, _ENTRY)
    heap["arm"] = np.argsort(-indices, kind="stable")
    heap["index"] = indices[heap["arm"]]
    return heap


@kernel
def reindex(heap: Records, size: int, arm: int, index: float) -> None:
    """Give an arm a new index. On a tie it keeps its place."""
    slot = 0
    while heap[slot].arm != arm:  # Linear search: the arm is at the top unless its outcome was delayed.
        slot += 1
    slot = _sift_up(heap, slot, index)
    child = 2 * slot + 1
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
    slot = _sift_up(heap, arm, index)
    heap[slot].index, heap[slot].arm = index, arm


@kernel
def _sift_up(heap: Records, slot: int, index: float) -> int:
    """Move down each ancestor of `slot` that has a lower index, and return the slot left free."""
    while slot > 0 and heap[(slot - 1) // 2].index < index:
        heap[slot] = heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    return slot
