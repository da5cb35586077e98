"""What a buyer of a given type would pay for a given quality."""

from typing import Any, NamedTuple

from ._validation import as_choice, as_numbers


class Valuation(NamedTuple):
    """v(θ, ω) = a + bθ + cω + dθω. The methods take numbers or arrays."""

    a: float
    b: float
    c: float
    d: float

    def value(self, buyer_type: Any, quality: Any) -> Any:
        return self.a + self.c * quality + buyer_type * self._type_slope(quality)

    def critical_type(self, price: Any, mean: Any) -> Any:
        """κ(p, q): the type that values the posterior mean at exactly the price."""
        return (price - self.a - self.c * mean) / self._type_slope(mean)

    def _type_slope(self, quality: Any) -> Any:
        return self.b + self.d * quality

    def _quality_slope(self, buyer_type: Any) -> Any:
        return self.c + self.d * buyer_type


NAMED_VALUATIONS = {
    "additive": Valuation(0.0, 1.0, 1.0, 0.0),
    "multiplicative": Valuation(0.0, 1.0, 0.0, 1.0),
}


def as_valuation(source: Any) -> Valuation:
    if isinstance(source, str):
        return NAMED_VALUATIONS[as_choice("valuation", source, NAMED_VALUATIONS)]
    coefficients = as_numbers("valuation", source).tolist()
    if len(coefficients) != 4:
        raise ValueError(f"valuation must be a name or the four numbers (a, b, c, d), not {source!r}")
    return Valuation(*coefficients)
