"""An action as the persuasion literature writes it: a price and a signalling matrix."""

from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.validation import as_number, as_probabilities, labels_of
from .distributions import Distribution, Finite
from .offer import Offer, as_offer

_EXACT_SUM = 1e-13  # A row that is further from 1 may be rescaled.


class Scheme:
    """A price, and the chance of each signal for each quality.

    It goes wherever an `Offer` goes, if the prior is finite. Every scheme is Bayes-consistent. Schemes are
    immutable and hashable.

    Args:
        price: The price.
        table: `table[i][s]` is the chance of signal s when the quality is `prior.values[i]`. Those values
            are in ascending order.

    Example:
        >>> import persuasion_gym as pg
        >>> market = pg.Market(prior=pg.Finite([0, 1], [0.75, 0.25]), types=pg.Finite([0], [1]))
        >>> round(market.revenue(pg.Scheme(0.5, [[2 / 3, 1 / 3], [0, 1]])), 6)
        0.25
    """

    __slots__ = ("_price", "_table")

    def __init__(self, price: float, table: ArrayLike) -> None:
        self._price, self._table = as_number("price", price), _as_table(table)
        self._table.setflags(write=False)

    @property
    def price(self) -> float:
        return self._price

    @property
    def table(self) -> Floats:
        return self._table

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scheme)
            and self.price == other.price
            and np.array_equal(self.table, other.table)
        )

    def __hash__(self) -> int:
        return hash((self._price, self._table.tobytes()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Scheme, (self._price, self._table.tolist())

    def __repr__(self) -> str:
        return f"Scheme(price={self._price}, table={self._table.tolist()})"


Action = Offer | Scheme


def unchecked_scheme(price: float, table: Floats) -> Scheme:
    """A scheme from a solver. It takes over the array."""
    scheme = Scheme.__new__(Scheme)
    table.setflags(write=False)
    scheme._price, scheme._table = price, table  # noqa: SLF001 (its own module)
    return scheme


class Beliefs(NamedTuple):
    """What each signal leads a buyer to believe. One that is never sent leaves the prior as it is."""

    probs: Floats  # Of the signals.
    means: Floats
    posteriors: Floats  # A row for each signal, a column for each quality.


def _as_table(source: Any) -> Floats:
    if (
        (labels := hasattr(source, "iloc") and labels_of(source))
        and all(isinstance(each, Real) for each in labels)
        and labels != sorted(labels)
    ):
        raise ValueError(f"table's rows go from the lowest quality up, but they are labelled {labels}")
    with suppress(TypeError, ValueError):  # Most tables are sound, and checking row by row is slow.
        table = np.array(source, np.float64, order="C")
        if (
            table.ndim == 2
            and table.min() >= 0
            and all(abs(sum(row) - 1) < _EXACT_SUM for row in table.tolist())
        ):
            return np.abs(table)
    try:
        rows = [list(row) for row in (source.to_numpy() if hasattr(source, "to_numpy") else source)]
    except TypeError:
        rows = []
    if not rows or isinstance(source, Mapping | str):
        raise ValueError(f"table must have a row of chances for each quality, not be {source!r}")
    checked = [as_probabilities(f"table[{i}]", row, "table[0]", len(rows[0])) for i, row in enumerate(rows)]
    return np.abs(checked)  # Without -0.0, so that equal tables hash alike.


def as_action(source: Any) -> Action:
    """A `Scheme` from itself or from its fields in a dict, and else what `as_offer` gives."""
    if isinstance(source, Action):
        return source
    if isinstance(source, Mapping) and source.keys() == {"price", "table"}:
        return Scheme(**source)
    return as_offer(source)


def table_for(prior: Distribution, scheme: Scheme) -> Floats:
    """The scheme's table, checked against the prior."""
    if not isinstance(prior, Finite):
        raise ValueError("a Scheme has a row for each quality, so it needs a finite prior; use an Offer")
    if (rows := len(scheme.table)) != (count := prior.values.size):
        fault = f"table[{count}] has no quality" if rows > count else f"table[{rows}] is missing"
        raise ValueError(f"table must have a row for each of the {count} qualities, not {rows}: {fault}")
    return scheme.table


def beliefs_of(prior: Distribution, table: Floats) -> Beliefs:
    """Bayes' rule, for a finite prior and a table of P(signal | quality)."""
    qualities, masses = prior.atoms()
    joint = table.T * masses
    probs = totals = np.add.reduce(joint, axis=1)
    if np.count_nonzero(probs) < probs.size:
        joint[probs == 0], totals = masses, np.where(probs == 0, 1, probs)
    posteriors = joint / totals[:, None]
    means = np.minimum(np.maximum(posteriors.dot(qualities), qualities[0]), qualities[-1])
    return Beliefs(probs, means, posteriors)


def offer_of(prior: Distribution, source: Any) -> Offer:
    """Any action as an offer. A scheme's has a posterior mean for each of its signals, in their order."""
    action = as_action(source)
    if isinstance(action, Offer):
        return action
    beliefs = beliefs_of(prior, table_for(prior, action))
    return Offer(action.price, beliefs.means, beliefs.probs)
