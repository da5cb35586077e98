"""The paper's discretisation of prices, types and posterior means (its equation 2)."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.limits import MAX_LATTICE_SIZE
from .._base.validation import as_positive
from .._model.distributions import Finite
from .._model.setting import Setting, listed_prices, tie_of, type_slopes
from .columns import Ties, list_columns


class Lattice(NamedTuple):
    """The prices P, the types S, and each price's means Q_p in `means[offsets[k]:offsets[k + 1]]`.

    `critical` has the index in S of each mean's critical type, or `len(types)` where nobody buys.
    """

    qualities: Floats
    masses: Floats
    prices: Floats
    types: Floats
    offsets: Ints
    means: Floats
    critical: Ints


class PairLattice(NamedTuple):
    """For values that are not linear in quality. Its signals are the columns of pairs.py.

    `revealed` has the index in `types` of the critical type of each price (rows) and sure quality.
    """

    qualities: Floats
    masses: Floats
    prices: Floats
    types: Floats
    values: Floats
    risk_aversion: float
    revealed: Ints


def money_unit(setting: Setting) -> float:
    """The paper's unit of money: the range of values over the types, at the quality where it is least."""
    low, high = setting.type_range
    return type_slopes(setting)[0] * (high - low)


def whole_steps(span: float, step: float) -> float:
    """The largest step, at most `step`, that fills `span` a whole number of times."""
    return span / math.ceil(span / step * (1 - 1e-9))


def price_grid(setting: Setting, epsilon: float) -> Floats:
    return _grid(0, setting.max_price, epsilon)[1:]


def type_grid(setting: Setting, epsilon: float) -> Floats:
    """Types whose values are at most epsilon apart."""
    return _grid(*setting.type_range, epsilon / type_slopes(setting)[1])


def as_epsilon(setting: Setting, value: float) -> float:
    epsilon = as_positive("epsilon", value)
    if epsilon > setting.max_price + tie_of(setting):
        raise ValueError(
            f"epsilon is a price step, so at most max_price {setting.max_price:g}, not {value!r}"
        )
    low, high = setting.type_range
    _require_small(max(setting.max_price, (high - low) * type_slopes(setting)[1]) / epsilon * 8, epsilon)
    return epsilon


def build_lattice(setting: Setting, prior: Finite, epsilon: float) -> Any:
    """A `Lattice`, or a `PairLattice` if the setting has a `true_valuation`."""
    epsilon = as_epsilon(setting, epsilon)
    prices = price_grid(setting, epsilon) if setting.prices is None else listed_prices(setting)
    _require_small(prices.size * prior.values.size, epsilon)
    if (true := setting.true_valuation) is None:
        even, revealed = (
            type_grid(setting, epsilon),
            setting.valuation.critical_type(prices[:, None], prior.values),
        )
    else:
        nodes, climbed = true.climb(*setting.type_range)
        _require_small(prices.size * climbed[-1] / epsilon, epsilon)
        even = np.append(np.interp(_grid(0, climbed[-1], epsilon), climbed, nodes), setting.type_range)
        revealed = true.sure_critical_types(prices)
    types = np.unique(np.clip(np.append(even, revealed), *setting.type_range))
    types = types[np.diff(types, prepend=-np.inf) > tie_of(setting) / type_slopes(setting)[1] / 4]
    _require_small(prices.size * types.size, epsilon)
    if true is None:
        return lattice_on(setting, prior, prices, types)
    values = true.values(types)
    critical = np.column_stack([column.searchsorted(prices - tie_of(setting)) for column in values.T])
    return PairLattice(*prior.atoms(), prices, types, values, true.risk_aversion, critical)


def lattice_on(setting: Setting, prior: Finite, prices: Floats, types: Floats) -> Lattice:
    """The lattice with any sorted prices and types; a critical type between two counts as the higher."""
    qualities, masses = prior.atoms()
    valuation, tie = setting.valuation, tie_of(setting)
    means, sources = np.empty(qualities.size + types.size), np.empty(qualities.size + types.size, np.int64)
    all_means, all_critical = [], []
    for price in prices:
        revealed = valuation.critical_type(price - tie, qualities)
        first, last = np.searchsorted(types, [revealed.min(), revealed.max()])
        tested = types[first : last + 1]
        count = list_columns(
            qualities, Ties(valuation, float(price), tie, tested), tested.size, means, sources
        )
        critical = sources[:count] + first
        critical[sources[:count] < 0] = np.searchsorted(types, revealed)
        all_means.append(means[:count].copy())
        all_critical.append(critical)
    offsets = np.cumsum([0, *map(len, all_means)])
    return Lattice(qualities, masses, prices, types, offsets, *map(np.concatenate, (all_means, all_critical)))


def _grid(low: float, high: float, step: float) -> Floats:
    """Steps from `low`, and `high` itself."""
    return np.append(low + step * np.arange(math.ceil((high - low) / step * (1 - 1e-9))), high)


def _require_small(size: float, epsilon: float) -> None:
    if size > MAX_LATTICE_SIZE:
        raise ValueError(
            f"epsilon={epsilon:g} makes a lattice of more than {MAX_LATTICE_SIZE:,} points, "
            "which is the limit; use a larger epsilon"
        )
