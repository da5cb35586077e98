"""A shop in words, for a language model. They come from the `Setting` alone, so they cannot tell demand."""

import inspect
from collections.abc import Iterable, Iterator

import numpy as np

from .._model.distributions import Finite
from .._model.memory import Memory, Patience, ReferencePrice, has_effect
from .._model.setting import Setting

_PRICES_LISTED = 40
_TYPES_LISTED = 5  # For values that are not linear in quality.


def describe_shop(setting: Setting, grades: Finite, batch: int) -> str:
    served = "buyer" if batch == 1 else f"{batch} buyers"
    lines = [
        f"You run a shop. {setting.horizon} buyers come one at a time, and each is offered one item. Earn as "
        "much as you can in all.",
        "Each item is drawn at random from these grades:",
        *(
            f"Grade {number}: {'' if grades is setting.prior else 'average '}quality {quality:.6g}, "
            f"share of items {share:.6g}"
            for number, (quality, share) in enumerate(zip(grades.values, grades.probs, strict=True), 1)
        ),
        "Buyers see only the price and an item's label. They know these shares and how you label, so they "
        "expect the average quality of the items with that label.",
        *_values(setting),
        *_rules(setting),
        f"Call post_offer to set a price and a labelling for the next {served}. Its table has a row for each "
        "grade, in the order above, with the share of that grade that gets each label. For example, "
        f"{example_table(grades.values.size)}.",
        "Every call takes a turn. Keep posting until the shop closes, as unserved buyers earn you nothing.",
    ]
    return "\n".join(lines)


def example_table(grades: int) -> str:
    if grades == 1:
        return "[[1]] gives every item label 1"
    rows = [[0.7, 0.3], *[[0, 1]] * (grades - 1)]
    return f"{rows} gives label 1 to 70% of grade 1, and label 2 to all other items"


def _values(setting: Setting) -> Iterator[str]:
    low, high = setting.type_range
    yield f"Each buyer has a hidden type t from {low:.6g} to {high:.6g}. You do not know how common each is."
    if (true := setting.true_valuation) is None:
        terms = zip(setting.valuation, ("", " * t", " * q", " * t * q"), strict=True)
        value = " + ".join(f"{factor:.6g}{term}".removeprefix("1 * ") for factor, term in terms if factor)
        yield f"A buyer who expects the quality q buys if the price is at most {value.replace('+ -', '- ')}."
        return
    yield "What each grade is worth to some of the types:"
    types = np.unique(np.linspace(low, high, _TYPES_LISTED))
    for buyer_type, values in zip(types, true.values(types), strict=True):
        yield f"t = {buyer_type:.6g}: {_listed(values, 6)}"
    if aversion := true.risk_aversion:
        yield (
            f"Buyers dislike risk. One buys if the price is at most -ln(E) / {aversion:.6g}, where E is the "
            f"average of exp(-{aversion:.6g} * worth) over the items with that label."
        )
    else:
        yield "A buyer buys if the price is at most the average worth of the items with that label."


def _rules(setting: Setting) -> Iterator[str]:
    if (prices := setting.prices) is None:
        yield f"The price may be anything from 0 to {setting.max_price:.10g}."
    elif len(prices) <= _PRICES_LISTED:
        yield f"The price must be one of {_listed(prices, 10)}."
    else:
        some = np.take(prices, np.linspace(0, len(prices) - 1, _PRICES_LISTED).astype(int))
        yield f"The price must be on a list of {len(prices)}, which includes {_listed(some, 10)}."
    if setting.cost:
        yield f"Each sale costs you {setting.cost:.10g}, and earns the price less that."
    if setting.stock is not None:
        yield f"You can sell at most {setting.stock} items. Any that are left at the end are worth nothing."
    if setting.vary == "phases":
        yield "Demand may change along the way, unannounced."
    if setting.contexts:
        yield f"Buyers come from {setting.contexts} groups, each with its own demand. You see which."
    if setting.memory is not None and has_effect(setting.memory):
        yield _memory(setting.memory)


def _memory(rule: Memory) -> str:
    if type(rule) is Patience:
        return (
            f"Buyers remember: {100 * rule.share:.6g}% of those who refuse look again for the next "
            f"{rule.rounds} round(s), and buy once an offer suits them. A round is one visit, by a new buyer "
            "or by one of those. So a type buys more often after rounds in which it would have refused."
        )
    if type(rule) is ReferencePrice:
        return (
            f"Buyers remember: they compare the price p with r, the average price asked of the last "
            f"{rule.rounds} buyer(s), which starts at the highest price. They pay p, but act as if it were "
            f"p + {rule.loss:.6g} * (p - r) where p > r, and otherwise p - {rule.gain:.6g} * (r - p)."
        )
    summary = " ".join(inspect.cleandoc(type(rule).__doc__ or "").partition("\n\n")[0].split())
    is_signature = summary.startswith(f"{type(rule).__name__}(")  # A dataclass's default docstring.
    return f"Buyers remember earlier offers. {'' if is_signature else summary}".strip()


def _listed(numbers: Iterable[float], digits: int) -> str:
    return ", ".join(f"{number:.{digits}g}" for number in numbers)
