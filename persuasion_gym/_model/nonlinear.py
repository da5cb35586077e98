"""Values that are not linear in quality. A buyer of type θ with the posterior μ would pay

    W(θ, μ) = E_μ v(θ, ω),   or with risk aversion a > 0,   W(θ, μ) = -log E_μ exp(-a v(θ, ω)) / a.

So W ≥ p exactly where Σ μ(ω) g(θ, ω) ≥ 0, for the *gain* g = v - p, or 1 - exp(-a (v - p)).
"""

import reprlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._base.limits import MAX_ATOMS
from .._base.validation import as_numbers, require_ordinary_size, unknown_name
from .distributions import Finite
from .valuation import Valuation, quality_slope, type_slope

MOST_EXPONENT = 600.0  # Keeps a gain finite.

_NODES = 1025  # The evenly spaced types at which a function is checked.
_SAMPLED = 16  # One in so many is checked again for a change.
_ROUNDING = 1e-12  # Relative, of values.
# The search for a critical type tries these shares of its bracket, and these offsets from the secant's root.
_SHARES = np.linspace(0, 1, 9)
_OFFSETS = np.outer([-1, 1], 10.0 ** -np.arange(2, 15, 2)).ravel()
_PRECISION = 1e-13  # Of the range of types.
_FAR = 8.0 ** np.arange(12)  # Brackets outside that range, in multiples of it.


class ValueTable(NamedTuple):
    """A row of values for each type, with straight lines between the rows."""

    types: Floats
    values: Floats

    def at(self, types: Floats) -> Floats:
        below = np.searchsorted(self.types[1:-1], types, side="right")
        share = (types - self.types[below]) / (self.types[below + 1] - self.types[below])
        return self.values[below] + share[:, None] * (self.values[below + 1] - self.values[below])

    def to_dict(self) -> dict[str, Any]:
        return {"types": self.types.tolist(), "values": self.values.tolist()}


def as_value_table(source: Mapping[Any, Any], qualities: Floats) -> ValueTable:
    for key in source:
        if key not in ValueTable._fields:
            raise ValueError(f"valuation: {unknown_name('key', key, ValueTable._fields)}")
    for key in ValueTable._fields:
        if key not in source:
            raise ValueError(f"valuation.{key} is missing")
    types = as_numbers("valuation.types", source["types"])
    if not 2 <= types.size <= MAX_ATOMS or (np.diff(types) <= 0).any():
        raise ValueError(
            f"valuation.types must be 2 to {MAX_ATOMS:,} ascending types, not {reprlib.repr(types.tolist())}"
        )
    require_ordinary_size("valuation.types", types)
    given = source["values"]
    rows = np.asarray(given).tolist() if hasattr(given, "__array__") else given
    if not isinstance(rows, list | tuple) or len(rows) != types.size:
        raise ValueError(f"valuation.values must have a row for each of the {types.size} types")
    rows = [as_numbers(f"valuation.values[{number}]", row) for number, row in enumerate(rows)]
    for number, row in enumerate(rows):
        if row.size != qualities.size:
            raise ValueError(
                f"valuation.values[{number}] has {row.size} entries, and needs one for each of the prior's "
                f"qualities, {reprlib.repr(qualities.tolist())}"
            )
    return ValueTable(types, np.array(rows))


def evaluate(function: Callable[..., Any], types: Floats, qualities: Floats) -> Floats:
    """A user's valuation, with a row for each type."""
    try:
        found = np.asarray(function(types[:, None].copy(), qualities[None, :].copy()), np.float64)
        values = np.broadcast_to(found, (types.size, qualities.size))
    except Exception as error:
        raise ValueError(
            "valuation must take a column of types and a row of qualities, as NumPy arrays, and return their "
            f"values; it failed with {type(error).__name__}: {error}"
        ) from error
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        raise ValueError(
            f"valuation is {values[row, column]} at type {types[row]:g} and quality {qualities[column]:g}"
        )
    return values


class NonlinearValuation:
    """What each type would pay for each quality of a finite prior. See `Setting.true_valuation`.

    Outside the `domain`, which for a table is its own range, each value goes on at its average slope.
    """

    def __init__(
        self,
        source: ValueTable | Callable[..., Any],
        prior: Finite,
        domain: tuple[float, float],
        risk_aversion: float,
    ) -> None:
        self.source, self.risk_aversion = source, risk_aversion
        self._qualities, self._masses = prior.atoms()
        self._nodes = source.types if isinstance(source, ValueTable) else np.linspace(*domain, _NODES)
        self._low, self._high = low, high = self._nodes.item(0), self._nodes.item(-1)
        self._at_nodes = self._inside(self._nodes).copy()
        self._require_rising()
        self._slopes = np.maximum(self._at_nodes[-1] - self._at_nodes[0], 0) / (high - low)
        far, inner = (high - low) * _FAR, self._nodes[: -1 : 1 + self._nodes.size // 64]
        self._brackets = np.concatenate([low - far[::-1], inner, [high], high + far])
        self._at_brackets = self.values(self._brackets)

    def _require_rising(self) -> None:
        nodes, values = self._nodes, self._at_nodes
        require_ordinary_size("valuation", values)
        rounding = _ROUNDING * np.abs(values).max()
        for row, column in np.argwhere(np.diff(values, axis=0) < -rounding)[:1]:
            raise ValueError(
                f"valuation must rise with the type, but at quality {self._qualities[column]:g} it falls "
                f"from {values[row, column]:.10g} at type {nodes[row]:g} to {values[row + 1, column]:.10g} "
                f"at type {nodes[row + 1]:g}"
            )
        if (values[-1] - values[0] <= rounding).all():
            raise ValueError("valuation must rise with the type, but is the same for every type")

    def require_unchanged(self) -> None:
        """A function may read a variable, and the line and the optimum are kept."""
        found = self._inside(self._nodes[::_SAMPLED]) - self._at_nodes[::_SAMPLED]
        if np.abs(found).max() > _ROUNDING * np.abs(self._at_nodes).max():
            raise ValueError(
                "valuation gives other values than when the market was made. If it reads a variable that has "
                "changed, bind the value with functools.partial, and make a new NonlinearMarket"
            )

    def _inside(self, types: Floats) -> Floats:
        if isinstance(self.source, ValueTable):
            return self.source.at(types)
        return evaluate(self.source, types, self._qualities)

    def values(self, types: Floats) -> Floats:
        """v, with a row for each type and a column for each quality."""
        inside = np.minimum(np.maximum(types, self._low), self._high)
        return self._inside(inside) + (types - inside)[:, None] * self._slopes

    def uninformed_values(self, types: Floats) -> Floats:
        """What each type would pay if told nothing."""
        values, aversion = self.values(types), self.risk_aversion
        if not aversion:
            return values @ self._masses
        least = values.min(axis=1)
        return least - np.log1p(np.expm1(aversion * (least[:, None] - values)) @ self._masses) / aversion

    def gains(self, values: Floats, prices: Any) -> Floats:
        if not self.risk_aversion:
            return values - prices
        return -np.expm1(np.minimum(self.risk_aversion * (prices - values), MOST_EXPONENT))

    def critical_types(self, prices: Any, posteriors: Floats) -> Floats:
        """For each row of `posteriors`, the lowest type who would pay its price. It may be infinite."""
        prices, weights = np.reshape(prices, (-1, 1, 1)), posteriors[:, :, None]
        surplus = (self.gains(self._at_brackets, prices) @ weights)[:, :, 0]
        found = np.where(surplus[:, 0] >= 0, -np.inf, np.inf)
        inside = (surplus[:, 0] < 0) & (surplus[:, -1] >= 0)
        if not inside.any():
            return found
        prices, weights, surplus = (
            prices[inside if len(prices) > 1 else ...],
            weights[inside],
            surplus[inside],
        )
        rows, tried = np.arange(len(surplus)), np.broadcast_to(self._brackets, surplus.shape)
        while True:  # A bracket shrinks eightfold at a jump, and at once where the surplus is straight.
            first = (surplus >= 0).argmax(axis=1)
            low, high = tried[rows, first - 1, None], tried[rows, first, None]
            if (high - low <= _PRECISION * np.maximum(np.abs(high), self._high - self._low)).all():
                found[inside] = high[:, 0]
                return found
            short, spare = surplus[rows, first - 1, None], surplus[rows, first, None]
            shares = np.empty((rows.size, _SHARES.size + _OFFSETS.size))
            shares[:, : _SHARES.size], shares[:, _SHARES.size :] = _SHARES, short / (short - spare) + _OFFSETS
            shares.sort()
            tried = np.minimum(low + np.maximum(shares, 0) * (high - low), high)
            values = self.values(tried.ravel()).reshape(*tried.shape, -1)
            surplus = (self.gains(values, prices) @ weights)[:, :, 0]
            # The ends keep their signs, whatever the rounding.
            tried[:, -1:], surplus[:, :1], surplus[:, -1:] = high, short, spare

    def sure_critical_types(self, prices: Floats) -> Floats:
        """Those of buyers who are told the quality, with a row for each price."""
        sure = np.eye(self._qualities.size)
        return np.column_stack([self.critical_types(prices, np.tile(row, (prices.size, 1))) for row in sure])

    def climb(self, low: float, high: float) -> tuple[Floats, Floats]:
        """Types from `low` to `high`, and the running sum of the greatest rise in any value between them."""
        types = np.unique(np.append(self._nodes.clip(low, high), (low, high)))
        return types, np.append(0, np.diff(self.values(types), axis=0).max(axis=1).clip(0).cumsum())

    def line(self, low: float, high: float) -> Valuation:
        """The least-squares a + bθ + cω + dθω, for the prior and for types spread evenly over a range.

        A learner of means needs one that rises with the type and does not fall with quality. Otherwise it is
        the least-squares one with d = 0 and c ≥ 0.
        """
        types, masses = np.linspace(low, high, 2 * _NODES + 1)[1::2], self._masses
        values, middle, mean = self.values(types), (low + high) / 2, float(masses @ self._qualities)
        x, y, noise = types - middle, self._qualities - mean, _ROUNDING * np.abs(values).max()

        def coefficient(of_type: Floats, of_quality: Floats) -> float:  # The centred terms are orthogonal.
            size = np.sqrt((of_type**2).mean() * (masses @ of_quality**2))
            moment = (of_type @ values / types.size) @ (masses * of_quality)
            return float(moment / size**2) if abs(moment) > noise * size else 0.0

        level, c, b, d = (coefficient(u, w) for u in (x**0, x) for w in (y**0, y))
        line = Valuation(level - b * middle - c * mean + d * middle * mean, b - d * mean, c - d * middle, d)
        ends = np.array([low, high])
        if type_slope(line, self._qualities).min() > 1e-3 * b and quality_slope(line, ends).min() >= -noise:
            return line
        return Valuation(level - b * middle - max(c, 0.0) * mean, b, max(c, 0.0), 0.0)

    def _key(self) -> tuple[Any, ...]:
        return self.risk_aversion, self._nodes.tobytes(), self._at_nodes.tobytes()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NonlinearValuation) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        is_table = isinstance(self.source, ValueTable)
        name = (
            f"table of {self._nodes.size} types" if is_table else getattr(self.source, "__name__", "function")
        )
        return f"<valuation {name}, risk_aversion={self.risk_aversion:g}>"
