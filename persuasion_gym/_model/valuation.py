"""What a buyer of a given type would pay for a given quality."""

from typing import Any, NamedTuple

from .._base.jit import kernel
from .._base.validation import as_choice, as_numbers, in_order_of, require_ordinary_size

TIE_TOLERANCE = 1e-9  # Of max_price.


class Valuation(NamedTuple):
    """v(θ, ω) = a + bθ + cω + dθω. The methods take numbers or arrays."""

    a: float
    b: float
    c: float
    d: float

    def value(self, buyer_type: Any, quality: Any) -> Any:
        return self.a + self.c * quality + buyer_type * type_slope(self, quality)

    def critical_type(self, price: Any, mean: Any) -> Any:
        """κ(p, q): the type that values the posterior mean at exactly the price."""
        return (price - self.a - self.c * mean) / type_slope(self, mean)


def type_slope(valuation: Valuation, quality: Any) -> Any:
    """The rise in value per unit of type."""
    return valuation.b + valuation.d * quality


def quality_slope(valuation: Valuation, buyer_type: Any) -> Any:
    """The rise in value per unit of quality."""
    return valuation.c + valuation.d * buyer_type


def tie_means(valuation: Valuation, price: Any, types: Any) -> Any:
    """The posterior mean at which each type is just willing to pay, for the types that value quality."""
    types = types[quality_slope(valuation, types) > 0]
    return (price - valuation.value(types, 0)) / quality_slope(valuation, types)


@kernel
def value_of(valuation: Valuation, buyer_type: float, mean: float) -> float:
    """`Valuation.value`, for kernels."""
    return valuation.a + valuation.c * mean + buyer_type * (valuation.b + valuation.d * mean)


@kernel
def critical_type(valuation: Valuation, price: float, mean: float) -> float:
    """`Valuation.critical_type`, for kernels."""
    return (price - valuation.a - valuation.c * mean) / (valuation.b + valuation.d * mean)


NAMED_VALUATIONS = {
    "additive": Valuation(0.0, 1.0, 1.0, 0.0),
    "multiplicative": Valuation(0.0, 1.0, 0.0, 1.0),
}


def as_valuation(source: Any) -> Valuation:
    if isinstance(source, str):
        return NAMED_VALUATIONS[as_choice("valuation", source, NAMED_VALUATIONS)]
    coefficients = as_numbers("valuation", in_order_of(Valuation._fields, source, "valuation")).tolist()
    if len(coefficients) != 4:
        raise ValueError(f"valuation must be a name or the four numbers (a, b, c, d), not {source!r}")
    require_ordinary_size("valuation", coefficients)
    return Valuation(*coefficients)


def valuation_data(valuation: Valuation) -> str | list[float]:
    """Its name, or else its coefficients."""
    return next((name for name, named in NAMED_VALUATIONS.items() if named == valuation), list(valuation))
