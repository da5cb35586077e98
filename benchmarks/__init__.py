"""Compare agents across markets: parallel, resumable sweeps with intervals and a report."""

from ._sweep.compare import compare

__all__ = ["compare"]
