"""The private parts that `persuasion_benchmarks` uses. It imports them from here and nowhere else."""

from ._base.arrays import Floats, Ints
from ._base.atomic import when_free, write_atomically
from ._base.collecting import without_collecting
from ._base.limits import MAX_HORIZON
from ._base.validation import as_choice, as_horizon, as_whole, unknown_name
from ._base.versions import RELEASE, SIMULATOR_REVISION
from ._data.demand.intervals import LEVEL
from ._data.demand.labels import grade_name
from ._data.demand.result import DemandFit, fitted_rows
from ._data.demand.rows import Rows
from ._data.sales_log import SalesLog
from ._markets.base import BaseMarket, buyers_of, definition_of, known_optima, optimum_at
from ._markets.catalog import graded_spec
from ._markets.scenarios.scenario import instance_of, memory_of, rules_of
from ._markets.segmented import segments_of
from ._markets.suites.suites import SUITE_HORIZONS
from ._markets.trusting import trusting_optimum
from ._model.distributions import Distribution, table_of
from ._model.memory import is_built_in
from ._model.pooling import pool_ranks, pooled
from ._model.scheme import offer_of
from ._simulation.agents.compiled import can_play_compiled
from ._simulation.agents.registry import check_parameters, resolve_agent, split_partial
from ._solver.lattice import build_lattice
from ._solver.memory_seller import MemorySeller
