"""The private parts that `persuasion_agents` uses. It imports them from here and nowhere else."""

from ._base.arrays import Floats, Ints, Records
from ._base.jit import allocating_kernel, kernel, record_type
from ._base.limits import MAX_QUALITIES
from ._base.searching import first_at_least
from ._base.streams import new_key, uniform_at
from ._base.validation import as_choice, as_number, as_positive, as_share, as_whole
from ._envs.offer_box import default_signals
from ._learning.compiled import CompiledAgent
from ._learning.loop import Choice, Kernels, Sale
from ._model.distributions import table_of
from ._model.pooling import pool_ranks, pooled
from ._model.quantiles import area_below
from ._model.setting import listed_prices, tie_of
from ._model.valuation import Valuation
from ._scenarios.course import UNLIMITED
from ._solver.basis import BASIS_ROW, Program, make_work, reveal_all, trace_dual, write_solution
from ._solver.lattice import Lattice, build_lattice, money_unit, whole_steps
from ._solver.simplex import maximise
from ._solver.support import list_means

__all__ = [
    "BASIS_ROW",
    "MAX_QUALITIES",
    "UNLIMITED",
    "Choice",
    "CompiledAgent",
    "Floats",
    "Ints",
    "Kernels",
    "Lattice",
    "Program",
    "Records",
    "Sale",
    "Valuation",
    "allocating_kernel",
    "area_below",
    "as_choice",
    "as_number",
    "as_positive",
    "as_share",
    "as_whole",
    "build_lattice",
    "default_signals",
    "first_at_least",
    "kernel",
    "list_means",
    "listed_prices",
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
