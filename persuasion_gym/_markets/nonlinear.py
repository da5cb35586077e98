"""A market whose buyers' values need not be linear in quality."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import Floats
from .._base.limits import MAX_NONLINEAR_QUALITIES
from .._base.validation import as_number, require_ordinary_size
from .._base.versions import MARKET_FORMAT
from .._buyers.nonlinear import NonlinearBuyers
from .._model.distributions import Distribution, Finite, as_distribution
from .._model.nonlinear import NonlinearValuation, ValueTable, as_value_table, evaluate
from .._model.setting import Setting, tie_of
from .._model.valuation import Valuation, as_valuation
from .assumptions import given_limits, market_prior
from .base import BaseMarket

Source = ValueTable | Callable[..., Any]

_POWERS = 2.0 ** np.arange(-40, 80, 0.5)  # The candidates for an end of the range of types.
_ROUNDING = 1e-13


class NonlinearMarket(BaseMarket):
    """A market whose `valuation` is any that rises with the type, and whose buyers may be averse to risk.

    A buyer would pay E v(θ, ω) under the posterior, or with risk aversion a, -log E exp(-a v(θ, ω)) / a. So
    the posterior mean does not decide a sale, and the best offer is a `Scheme`. An `Offer` stands for the
    scheme that `signal_table` gives for it.

    The seller knows the valuation, through `setting.critical_types`. `setting.valuation` is its
    least-squares line, for learners of means.

    Args:
        prior: A `Finite`, with at most 100 qualities.
        types: The hidden distribution of types, as for a `Market`.
        valuation: A function of NumPy arrays of types and qualities, which broadcast. Or a table,
            `{"types": [...], "values": [[...], ...]}`, with a row for each type, a column for each of
            `prior.values`, and straight lines between rows. Or a linear valuation, as for a `Market`. A
            function is checked at 1,025 types, and cannot be stored in a market file.
        max_price: The highest price allowed. By default the top type's greatest value; required for a
            function where the types leave [0, 1].
        type_range: What the seller is told of where types lie. By default (0, 1) if they lie inside it, and
            else the table's range, or one that holds every type that an allowed price can test.
        risk_aversion: The constant absolute risk aversion a ≥ 0, for each unit of money.

    Example:
        >>> import numpy as np, persuasion_gym as pg
        >>> prior, types = pg.Finite([0, 0.5, 1], [0.6, 0.2, 0.2]), pg.Finite([0.1, 0.7], [0.7, 0.3])
        >>> market = pg.NonlinearMarket(prior, types, lambda t, q: t + np.sqrt(q), risk_aversion=1)
        >>> round(market.optimum().revenue, 3), round(market.optimum("none").revenue, 3)
        (0.457, 0.359)
    """

    def __init__(
        self,
        prior: Any,
        types: Any,
        valuation: Callable[..., Any] | Mapping[str, Any] | str | Sequence[float],
        max_price: float | None = None,
        type_range: Sequence[float] | None = None,
        risk_aversion: float = 0,
    ) -> None:
        prior, self._types = _finite_prior(prior), as_distribution("types", types)
        self._given = given_limits(max_price, type_range)
        if (aversion := as_number("risk_aversion", risk_aversion)) < 0:
            raise ValueError(f"risk_aversion must not be negative, but is {risk_aversion!r}")
        require_ordinary_size("risk_aversion", aversion)
        source, cap = _as_source(valuation, prior), self._given.get("max_price")
        told = self._given.get("type_range") or _default_range(source, prior, self._types.support(), cap)
        if isinstance(
            linear := getattr(source, "__self__", None), Valuation
        ):  # As a table, it can be stored.
            source = ValueTable(np.array(told), linear.value(np.array(told)[:, None], prior.values))
            self._given["type_range"] = told
        if isinstance(source, ValueTable) and not source.types[0] <= told[0] < told[1] <= source.types[-1]:
            raise ValueError(
                f"type_range {told} must lie within the valuation's types, which run from "
                f"{source.types[0]:g} to {source.types[-1]:g}"
            )
        self._true = true = NonlinearValuation(source, prior, told, aversion)
        ends = true.values(np.array(told))
        if (cap := cap or float(ends[1].max())) <= 0:
            raise ValueError(f"valuation leaves no price to charge: the top type's value is {cap:g}")
        require_ordinary_size("max_price", cap)
        setting = Setting(prior, true.line(*told), cap, told, horizon=1, true_valuation=true)
        _require_covered(setting, self._types.support(), ends)
        super().__init__(setting, NonlinearBuyers(setting, self._types, true))

    @property
    def types(self) -> Distribution:
        return self._types

    @property
    def risk_aversion(self) -> float:
        return self._true.risk_aversion

    def demand(self, critical_type: ArrayLike) -> Floats:
        """D(x) = P(θ ≥ x)."""
        return self._types.at_least(critical_type)

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `load_market` makes an equal market, unless the valuation is a function."""
        if not isinstance(table := self._true.source, ValueTable):
            raise ValueError(
                "a market file never holds code, so give the valuation as a table: "
                '{"types": [...], "values": [[...], ...]}, with a row for each type'
            )
        spec = {
            "format": MARKET_FORMAT,
            "prior": self.prior.to_dict(),
            "types": self._types.to_dict(),
            "valuation": table.to_dict(),
            "risk_aversion": self.risk_aversion,
        }
        return spec | {key: np.asarray(value).tolist() for key, value in self._given.items()}

    def _definition(self) -> dict[str, Any]:
        source = self._true.source
        return {
            "prior": self.prior,
            "types": self._types,
            "valuation": source.to_dict() if isinstance(source, ValueTable) else source,
            "max_price": self.max_price,
            "type_range": self.type_range,
            "risk_aversion": self.risk_aversion,
            # The function may read a file.
            "sample": [f"{value:.6g}" for value in self._true.values(np.linspace(*self.type_range, 9)).flat],
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NonlinearMarket) and (self._setting, self._types) == (
            other.setting(1),
            other.types,
        )

    def __hash__(self) -> int:
        return hash((self._setting, self._types))

    def __repr__(self) -> str:
        return (
            f"NonlinearMarket(prior={self.prior}, types={self._types}, valuation={self._true}, "
            f"max_price={self.max_price}, type_range={self.type_range})"
        )


def is_value_table(valuation: object) -> bool:
    """Whether this is meant as a table, and not as the four named numbers of a line."""
    return isinstance(valuation, Mapping) and any(
        str(key).strip().lower() in ValueTable._fields for key in valuation
    )


def _finite_prior(source: Any) -> Finite:
    if not isinstance(prior := market_prior(source), Finite):
        raise ValueError(
            "a NonlinearMarket's offers have a row for each quality, so its prior must be a Finite"
        )
    if (count := prior.values.size) > MAX_NONLINEAR_QUALITIES:
        raise ValueError(
            f"prior has {count:,} qualities; a NonlinearMarket's limit is {MAX_NONLINEAR_QUALITIES}"
        )
    return prior


def _as_source(valuation: Any, prior: Finite) -> Source:
    if is_value_table(valuation):
        return as_value_table(valuation, prior.values)
    return valuation if callable(valuation) else as_valuation(valuation).value


def _default_range(
    source: Source, prior: Finite, support: tuple[float, float], max_price: float | None
) -> tuple[float, float]:
    """Like a `Market`'s, it does not give the types' own range away."""
    rows = source.types if isinstance(source, ValueTable) else np.array([0.0, 1.0])
    if rows[0] <= 0 <= support[0] + _ROUNDING and support[1] - _ROUNDING <= 1 <= rows[-1]:
        return 0.0, 1.0
    if isinstance(source, ValueTable):
        return rows.item(0), rows.item(-1)
    if max_price is None:
        raise ValueError(f"max_price is required, since the types span {support}, which leaves [0, 1]")

    def first(types: Floats, is_far: Callable[[Floats], Any]) -> float:
        for end in types.tolist():
            if is_far(evaluate(source, np.array([end]), prior.values)):
                return end
        raise ValueError(
            f"type_range is required, since the types span {support}, and no type takes every offer up to "
            "max_price, or none refuses them all. It must hold all the types"
        )

    low = 0.0 if support[0] >= 0 else first(-_POWERS, lambda values: values.max() <= 0)
    return low, first(_POWERS, lambda values: values.min() >= max_price)


def _require_covered(setting: Setting, support: tuple[float, float], ends: Floats) -> None:
    """Only buyers who take every allowed offer, or none, may lie outside the range of types."""
    (low, high), tie = setting.type_range, tie_of(setting)
    margin = 1e-9 * (high - low)
    below = support[0] < low - margin and ends[0].max() > tie
    if below or (support[1] > high + margin and ends[1].min() < setting.max_price - tie):
        raise ValueError(
            f"type_range {(low, high)}, which by default is a table's own, leaves out some of the types, "
            f"which span {support}"
        )
