"""The private parts that `persuasion_agents` uses. It imports them from here and nowhere else."""

from ._base.arrays import Floats, Ints, OwnsArrays, Records
from ._base.jit import kernel, record_type
from ._base.limits import MAX_QUALITIES
from ._base.searching import first_at_least, interpolate
from ._base.streams import make_stream, uniform
from ._base.validation import as_choice, as_number, as_positive, as_share, as_whole
from ._envs.offer_box import default_signals
from ._learning.compiled import Choice, CompiledEpisode, RawOutcome
from ._learning.kernel_agent import KernelAgent
from ._learning.playing_on import (
    ALL_BUT_HORIZON,
    EVIDENCE_FIELDS,
    demand_changes,
    require_alike,
    warn_of_restart,
)
from ._model.distributions import table_of
from ._model.pooling import pool_ranks, pooled
from ._model.quantiles import area_below
from ._model.setting import listed_prices, tie_of
from ._model.valuation import Valuation, critical_type
from ._posterior.cells import binned
from ._posterior.index import Bounds, Index
from ._posterior.model import (
    LEVEL,
    REFUSALS,
    ROUND,
    ROWS,
    SALES,
    SLOPE,
    WEIGHT,
    WIDTH,
    critical_types,
    sale_chances,
    shifted,
    types_at,
    unit_segment,
)
from ._posterior.offers import SegmentSeller, segment_seller
from ._posterior.posterior import Draws, Posterior
from ._posterior.posteriors import Posteriors
from ._scenarios.instance import UNLIMITED
from ._solver.basis import BASIS_ROW, Program, make_work, reveal_all, trace_dual, write_solution
from ._solver.frontier import envelope
from ._solver.lattice import Lattice, build_lattice, money_unit, whole_steps
from ._solver.price_search import best_signals, sales_at_each
from ._solver.sellers import Workspace, make_workspace, solve_price
from ._solver.simplex import maximise
from ._solver.support import list_means
