"""The private parts that `persuasion_benchmarks` uses. It imports them from here and nowhere else."""

from ._base.arrays import Floats, Ints
from ._base.atomic import when_free, write_atomically
from ._base.limits import MAX_HORIZON
from ._base.validation import as_choice, as_horizon, as_whole, unknown_name
from ._base.versions import RELEASE, SIMULATOR_REVISION
from ._learning.registry import check_parameters, resolve_agent, split_partial
from ._markets.catalog import graded_spec
from ._model.demand import sale_chance
from ._model.distributions import Distribution, table_of
from ._model.pooling import pool_ranks, pooled
from ._scenarios.course import Course
from ._scenarios.scenario import course_of, rules_of
from ._solver.frontier import informed_seller
from ._solver.lattice import build_lattice
from ._solver.optimum import simplified
from ._suites.suites import SUITE_HORIZONS

__all__ = [
    "MAX_HORIZON",
    "RELEASE",
    "SIMULATOR_REVISION",
    "SUITE_HORIZONS",
    "Course",
    "Distribution",
    "Floats",
    "Ints",
    "as_choice",
    "as_horizon",
    "as_whole",
    "build_lattice",
    "check_parameters",
    "course_of",
    "graded_spec",
    "informed_seller",
    "pool_ranks",
    "pooled",
    "resolve_agent",
    "rules_of",
    "sale_chance",
    "simplified",
    "split_partial",
    "table_of",
    "unknown_name",
    "when_free",
    "write_atomically",
]
