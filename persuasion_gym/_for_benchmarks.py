"""The private parts that `persuasion_benchmarks` uses. It imports them from here and nowhere else."""

from ._base.arrays import Floats
from ._base.atomic import write_atomically
from ._base.limits import MAX_HORIZON
from ._base.validation import as_choice, as_horizon, as_whole, unknown_name
from ._base.versions import RELEASE, SIMULATOR_REVISION
from ._learning.registry import check_parameters, resolve_agent
from ._markets.catalog import graded_spec
from ._model.demand import sale_chance
from ._model.pooling import pool_ranks
from ._solver.lattice import build_lattice

__all__ = [
    "MAX_HORIZON",
    "RELEASE",
    "SIMULATOR_REVISION",
    "Floats",
    "as_choice",
    "as_horizon",
    "as_whole",
    "build_lattice",
    "check_parameters",
    "graded_spec",
    "pool_ranks",
    "resolve_agent",
    "sale_chance",
    "unknown_name",
    "write_atomically",
]
