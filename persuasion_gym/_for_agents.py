"""The private parts that `persuasion_agents` uses. It imports them from here and nowhere else."""

from ._base.arrays import Floats, Ints, Records
from ._base.jit import allocating_kernel, kernel, record_type
from ._base.limits import MAX_QUALITIES
from ._base.streams import new_key, uniform_at
from ._base.validation import as_choice, as_number, as_positive, as_share, as_whole
from ._learning.compiled import Choice, CompiledAgent
from ._model.distributions import table_of
from ._model.pooling import pool_ranks, pooled
from ._model.quantiles import area_below
from ._model.setting import tie_of
from ._model.valuation import Valuation
from ._solver.basis import BASIS_ROW, Program, make_work, reveal_all, trace_dual, write_solution
from ._solver.lattice import Lattice, build_lattice, money_unit, whole_steps
from ._solver.simplex import maximise
from ._solver.support import list_means

__all__ = [
    "BASIS_ROW",
    "MAX_QUALITIES",
    "Choice",
    "CompiledAgent",
    "Floats",
    "Ints",
    "Lattice",
    "Program",
    "Records",
    "Valuation",
    "allocating_kernel",
    "area_below",
    "as_choice",
    "as_number",
    "as_positive",
    "as_share",
    "as_whole",
    "build_lattice",
    "kernel",
    "list_means",
    "make_work",
    "maximise",
    "money_unit",
    "new_key",
    "pool_ranks",
    "pooled",
    "record_type",
    "reveal_all",
    "table_of",
    "tie_of",
    "trace_dual",
    "uniform_at",
    "whole_steps",
    "write_solution",
]
