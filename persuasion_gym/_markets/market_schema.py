"""The shape of a market file or dict, and the `Market` that it describes."""

import functools
import reprlib
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from .._base.limits import MAX_MIXTURE_COMPONENTS, MAX_NESTING
from .._base.validation import (
    as_probabilities,
    as_weights,
    as_whole,
    in_order_of,
    require_ordinary_size,
    unknown_name,
)
from .._base.versions import MARKET_FORMAT
from .._model.beta import StandardBeta, is_standard_beta
from .._model.distributions import Continuous, Finite, Mixture, as_distribution
from .._model.valuation import Valuation
from .base import are_named_markets
from .market import Market
from .nonlinear import NonlinearMarket, is_value_table
from .segmented import Segment, SegmentedMarket, require_few_segments

_KEYS_OF_EACH_FORM = {
    "values": {"values", "probs"},
    "scipy": {"scipy", "args", "kwargs"},
    "mixture": {"mixture"},
}
_PAIRED_WITH = {"probs": "values", "weights": "markets", "features": "markets"}
_EXPECTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "list_type": "a list",
    "string_type": "a name",
    "dict_type": "a set of keys and values",
    "model_type": "a set of keys and values",
}

Number = Annotated[float, Field(allow_inf_nan=False)]
Numbers = Annotated[list[Number], Field(fail_fast=True)]


class Section(BaseModel):
    model_config = ConfigDict(strict=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, section: Any) -> Any:
        if not isinstance(section, dict):
            return section
        for key in section:
            if key not in cls.model_fields:
                raise ValueError(unknown_name("key", key, cls.model_fields))
        return {key: value for key, value in section.items() if value is not None}


AnySection = TypeVar("AnySection", bound=Section)


class _Distribution(Section):
    values: Numbers = []
    probs: Numbers = []
    scipy: str = ""
    args: Annotated[list[float], Field(fail_fast=True)] = []  # May be infinite, as truncnorm's bounds are.
    kwargs: dict[str, float] = {}
    mixture: Annotated[list["_Component"], Field(fail_fast=True)] = []

    def build(self, path: str) -> Any:
        given = self.model_fields_set - {"weight"}
        forms = [form for form, keys in _KEYS_OF_EACH_FORM.items() if given & keys]
        if len(forms) != 1:
            raise ValueError(
                f"{path} needs just one of: values with probs, scipy with args, or mixture; "
                f"it has {', '.join(sorted(given)) or 'none'}"
            )
        if not getattr(self, forms[0]):
            raise ValueError(f"{path}.{forms[0]} is {'empty' if forms[0] in given else 'missing'}")
        return {"values": self._finite, "scipy": self._scipy, "mixture": self._mixture}[forms[0]](path)

    def _finite(self, path: str) -> Finite:
        if "probs" not in self.model_fields_set:
            raise ValueError(f"{path}.probs is missing")
        probs = as_probabilities(f"{path}.probs", self.probs, f"{path}.values", len(self.values))
        try:
            return Finite(self.values, probs)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def _scipy(self, path: str) -> Any:
        name = self.scipy.strip().lower()
        if is_standard_beta(name, self.args) and not self.kwargs:
            return Continuous(StandardBeta(f"{path}.args", name, self.args))
        family = _scipy_families().get(name)
        if family is None:
            raise ValueError(
                f"{path}.scipy: {unknown_name('SciPy distribution', self.scipy, _scipy_families())}"
            )
        parameters = [*(family.shapes or "").replace(",", " ").split(), "loc"]
        if hasattr(family, "pdf"):
            parameters.append("scale")
        for key in self.kwargs:
            if key not in parameters:
                raise ValueError(f"{path}.kwargs: {unknown_name('parameter', key, parameters)}")
        for argument in filter(np.isfinite, [*self.args, *self.kwargs.values()]):
            require_ordinary_size(f"an argument of {path}", argument)
        try:
            with np.errstate(all="ignore"):
                frozen = family(*self.args, **self.kwargs)
        except (TypeError, ValueError, ArithmeticError, IndexError):
            raise ValueError(
                f"{path}.args: {family.name} takes ({', '.join(parameters)}), of which the first "
                f"{family.numargs} are required, not {reprlib.repr(self.args)} {self.kwargs or ''}".strip()
            ) from None
        return as_distribution(f"{path}.args", frozen)

    def _mixture(self, path: str) -> Mixture:
        path += ".mixture"
        if (count := self.count_components()) > MAX_MIXTURE_COMPONENTS:
            raise ValueError(f"{path} has {count:,} components; the limit is {MAX_MIXTURE_COMPONENTS}")
        weights = [part.weight for part in self.mixture]
        as_weights(f"the weights of {path}", weights, path, len(weights))
        components = [part.build(f"{path}[{index}]") for index, part in enumerate(self.mixture)]
        return Mixture(components, weights)

    def count_components(self) -> int:
        return sum(part.count_components() or 1 for part in self.mixture)


class _Component(_Distribution):
    weight: Number


class _Segment(Section):
    weight: Number
    types: _Distribution
    valuation: Any = "additive"
    curve: Annotated[list[Numbers], Field(fail_fast=True)] | None = None

    def build(self, path: str) -> Segment:
        types = self.types.build(f"{path}.types")
        try:
            return Segment(self.weight, types, _named(self.valuation), self.curve)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None


class _Market(Section):
    prior: _Distribution
    types: _Distribution | None = None
    segments: Annotated[list[_Segment], Field(fail_fast=True)] | None = None
    valuation: Any = "additive"
    max_price: Number | None = None
    type_range: Numbers | None = None
    risk_aversion: Number | None = None
    format: Any = MARKET_FORMAT


def normalised(spec: object) -> Any:
    """`spec` as plain data. Its format is checked first, as a newer file is likely to have unknown keys."""
    spec = _plain(spec, "", depth=0)
    if (
        isinstance(spec, dict)
        and (version := as_whole("format", spec.get("format", MARKET_FORMAT))) > MARKET_FORMAT
    ):
        raise ValueError(
            f"format is {version}, but this release reads up to {MARKET_FORMAT}; upgrade persuasion-gym"
        )
    return spec


def validated(section: type[AnySection], spec: object) -> AnySection:
    try:
        return section.model_validate(spec)
    except ValidationError as error:
        raise ValueError(_first_problem(error)) from None


def build_market(spec: object) -> Market | SegmentedMarket | NonlinearMarket:
    """The market that `spec` describes, or a ValueError that gives the path of the field at fault."""
    spec = normalised(spec)
    if isinstance(spec, dict) and "markets" in spec:
        raise ValueError("this is a scenario, where a plain market is needed")
    fields = validated(_Market, spec)
    prior, told = fields.prior.build("prior"), (_named(fields.valuation), fields.max_price, fields.type_range)
    is_table = is_value_table(fields.valuation)
    is_nonlinear = is_table or fields.risk_aversion is not None
    if fields.segments is None:
        if fields.types is None:
            raise ValueError("types is missing")
        types, listed = fields.types.build("types"), fields.prior.values
        if is_table and listed and listed != prior.values.tolist():
            raise ValueError(
                "a table of values has a column for each quality, so prior.values must ascend, with no "
                "repeats and none of probability 0"
            )
        if is_nonlinear:
            return NonlinearMarket(prior, types, *told, fields.risk_aversion or 0)
        return Market(prior, types, *told)
    if is_nonlinear:
        raise ValueError("a market with segments takes neither a table of values nor risk_aversion")
    if fields.types is not None:
        raise ValueError("a market has either types or segments, which have types of their own, and not both")
    require_few_segments(len(fields.segments))
    segments = [each.build(f"segments[{index}]") for index, each in enumerate(fields.segments)]
    return SegmentedMarket(prior, segments, *told)


@functools.cache
def _scipy_families() -> dict[str, Any]:
    from scipy import stats  # Slow to import.

    kinds = stats.rv_continuous | stats.rv_discrete
    return {name: family for name, family in vars(stats).items() if isinstance(family, kinds)}


def _named(valuation: Any) -> Any:
    return valuation.strip().lower() if isinstance(valuation, str) else valuation


def _plain(value: Any, path: str, depth: int) -> Any:
    """`value` as lists, numbers and dicts with keys in lower case, as from a tidy JSON file."""
    if isinstance(value, np.generic) or hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if not isinstance(value, Mapping | list | tuple | range):
        return value
    if depth >= MAX_NESTING:
        raise ValueError(f"{path} is nested more deeply than the limit of {MAX_NESTING} levels")
    if not isinstance(value, Mapping):
        return [_plain(item, f"{path}[{index}]", depth + 1) for index, item in enumerate(value)]
    section, given = {}, {_key(key): item for key, item in value.items()}
    for key, item in value.items():
        name = _key(key)
        if _PAIRED_WITH.get(name) in given:
            item = in_order_of(given[_PAIRED_WITH[name]], item, name)
        elif name == "valuation" and not is_value_table(item):
            item = in_order_of(Valuation._fields, item, name)
        elif name == "markets" and are_named_markets(item):
            item = list(item.values())
        field = f"{path}.{name}".lstrip(".")
        if name in section:
            raise ValueError(f"{field} is given twice")
        section[name] = _plain(item, field, depth + 1)
    return section


def _key(key: object) -> str:
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    path = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in problem["loc"]).lstrip(
        "."
    )
    if problem["type"] == "missing":
        return f"{path} is missing"
    if problem["type"] in _EXPECTED:
        return (
            f"{path or 'a market'} must be {_EXPECTED[problem['type']]}, not {reprlib.repr(problem['input'])}"
        )
    message = problem["msg"].removeprefix("Value error, ")
    return f"{path}: {message}" if path else message
