"""A sales log as the counts that a learner in a given setting can learn from."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Ints
from .._model.distributions import Distribution
from .._model.outcome import Outcome
from .._model.setting import Setting
from .._model.single_precision import FLOAT32_STEP
from .sales_log import SalesLog

_MOST_REPLAYED = 10**7  # Visitors. A limit on time and memory, chosen by hand.


class Counts(NamedTuple):
    """Aligned arrays, with an entry for each offer that had a visitor."""

    context: Ints  # All 0 in a setting without contexts.
    price: Floats
    mean: Floats
    visitors: Ints
    sales: Ints


def require_log(log: Any) -> None:
    if not isinstance(log, SalesLog):
        raise ValueError(
            f"log must be what persuasion_gym.read_sales returns, not a {type(log).__name__}; "
            "pass read_sales(table)"
        )
    possible = np.isfinite(log.price) & (log.price >= 0) & (log.purchased >= 0)
    if not (possible & (log.purchased <= log.visitors)).all():
        raise ValueError("the log has a negative or missing price, or counts that cannot be; use read_sales")


def counts_for(setting: Setting, log: Any) -> Counts:
    """Raise a `ValueError` if the log cannot have come from this setting's products and contexts.

    A context that is labelled with one of the setting's numbers is that one.
    """
    require_log(log)
    log = replace(log, day=None)  # This merges the rows of an offer that was made on several days.
    columns: Any = (
        _contexts(setting, log),
        log.price,
        _means(setting, log),
        log.visitors,
        log.purchased,
    )
    return Counts(*(column[log.visitors > 0] for column in columns))


def _means(setting: Setting, log: SalesLog) -> Floats:
    if log.shown is None:  # The buyers were told nothing.
        return np.full(log.price.size, setting.prior.mean())
    return shown_within(setting.prior, log.shown)


def shown_within(prior: Distribution, shown: Floats) -> Floats:
    """`shown`, clipped to the prior's range. One that is outside by more than rounding is refused."""
    low, high = prior.support()
    means = shown.clip(low, high)
    inside = np.abs(shown - means) <= FLOAT32_STEP * max(abs(low), abs(high))
    if not inside.all():
        raise ValueError(
            f"the log shows the quality {shown[~inside][0]:.10g}, outside the prior's range "
            f"[{low:.10g}, {high:.10g}]; give shown in the prior's units"
        )
    return means


def _contexts(setting: Setting, log: SalesLog) -> Ints:
    if log.context is None:
        if setting.contexts:
            raise ValueError(
                f"the setting has {setting.contexts} contexts, and the log has none; "
                "name their column with read_sales(context=...)"
            )
        return np.zeros(log.price.size, np.int64)
    if not setting.contexts:
        raise ValueError("the log has contexts, and the setting has none; read the log without context=")
    if ((log.context < 0) | (log.context >= len(log.contexts))).any():
        raise ValueError("the log has a context with no label; use read_sales")
    if numbers := _numbers_in(log.contexts, setting.contexts):
        return np.array(numbers, np.int64)[log.context]
    if len(log.contexts) != setting.contexts:
        raise ValueError(
            f"the log has {len(log.contexts)} contexts, and the setting has {setting.contexts}; to give "
            f"only some, label them with their numbers, from #0 to #{setting.contexts - 1}"
        )
    return log.context


def _numbers_in(labels: tuple[str, ...], contexts: int) -> list[int]:
    """The setting's contexts that `labels` name, as 2 or as #2. Empty unless each names a different one."""
    numbers = [int(label.removeprefix("#")) for label in labels if label.removeprefix("#").isdecimal()]
    if len(set(numbers)) < len(labels) or max(numbers, default=contexts) >= contexts:
        return []
    if min(numbers) == 1 and not labels[0].startswith("#"):
        raise ValueError(
            f"the log's contexts seem to be numbered from 1, and the setting's run from 0 to {contexts - 1}; "
            "label each with the setting's number and a sign, as #0 or #1"
        )
    return numbers


def shuffled_outcomes(counts: Counts, rng: np.random.Generator) -> Iterator[tuple[int, Outcome]]:
    """Each visitor's context and outcome. A log does not have the true quality, so the mean stands for it."""
    if (total := counts.visitors.sum(dtype=float)) > _MOST_REPLAYED:
        raise ValueError(
            f"the log has {total:,.0f} visitors, and at most {_MOST_REPLAYED:,} are replayed through update"
        )
    context, price, mean = counts.context.tolist(), counts.price.tolist(), counts.mean.tolist()
    refusals_and_sales = np.column_stack([counts.visitors - counts.sales, counts.sales]).ravel()
    for cell in rng.permutation(np.repeat(np.arange(refusals_and_sales.size), refusals_and_sales)):
        row, purchased = divmod(int(cell), 2)
        yield context[row], Outcome(price[row], mean[row], mean[row], bool(purchased))
