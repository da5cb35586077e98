"""What `persuasion-gym fit` saves for a sales log: a table of the advice, and markets."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import DemandFit

from .._report.text import csv_text

_SAME_SHARES = 0.05  # Contexts whose grades' cumulative shares differ by no more may share a prior.
_LONGEST_LABEL = 40  # In a file's name.


def advice_csv(advice: Mapping[Any, pg.Advice], refusals: Mapping[Any, str]) -> bytes:
    """A row for each context."""
    rows = [{"context": context or ""} | _advice_row(own) for context, own in advice.items()]
    rows += [{"context": context, "advice": why} for context, why in refusals.items()]
    table = pd.DataFrame(rows)
    texts = table.select_dtypes(exclude="number").columns
    text = csv_text(table.fillna(dict.fromkeys(texts, "")))
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark to read UTF-8.


def _advice_row(advice: pg.Advice) -> dict[str, Any]:
    row: dict[str, Any] = {"price": advice.offer.price, **_columns("profit", advice.profit)}
    row |= {"current": advice.current, **_columns("gain", advice.gain)}
    row["clear_gain"] = "yes" if advice.gain.low > 0 else "no"
    row |= {"near_best_low": advice.near_best[0], "near_best_high": advice.near_best[1]}
    row |= {"extrapolated": "yes" if advice.profit.extrapolated or advice.gain.extrapolated else "no"}
    row["next_test"] = " | ".join(f"{price:.10g}" for price in advice.next_test)
    if advice.labels:
        row["labels"] = " | ".join(
            f"{label}: " + ", ".join(f"{share:.1%} of {grade}" for grade, share in shares.items() if share)
            for label, shares in advice.labels.items()
        )
        row |= {
            way.replace(" ", "_"): float(f"{each.value:.6g}") for way, each in advice.alternatives.items()
        }
        row["grade_prices"] = " | ".join(
            f"{grade}: {price:.10g}" for grade, price in advice.grade_prices.items()
        )
    return row | {"advice": " ".join(str(advice).split())}


def _columns(name: str, estimate: pg.Estimate) -> dict[str, float]:
    return {
        f"{name}{end}": float(f"{each:.6g}")
        for end, each in zip(("", "_low", "_high"), estimate, strict=False)
    }


def markets_to_save(
    fit: DemandFit, out: Path, costs: Sequence[float], advice: Mapping[Any, pg.Advice], is_limited: bool
) -> dict[Path, Any]:
    """A scenario has one prior, cost and list of prices. If contexts differ in these, each gets a file too.

    With limits on the price, a market lists the prices that the advice chose from.
    """
    contexts: Sequence[Any] = fit.contexts or (None,)
    lists = [
        advice[each].curve.prices.tolist() if is_limited and each in advice else None for each in contexts
    ]
    has_one_cost, shared = len(set(costs)) == 1, sorted({price for each in lists for price in each or ()})
    found = {out: _with_rules(fit.market, costs[0] if has_one_cost else 0.0, shared)}
    if len(contexts) > 1 and not (has_one_cost and all(_has_shared_prior(fit, each) for each in contexts)):
        for number, (context, cost, prices) in enumerate(zip(contexts, costs, lists, strict=True), 1):
            name = "-".join([out.stem, str(number), *re.findall(r"\w+", context[:_LONGEST_LABEL])])
            if context in advice:
                found[out.with_stem(name)] = _with_rules(fit.market_of(context), cost, prices)
    return found


def _has_shared_prior(fit: DemandFit, context: str) -> bool:
    qualities = fit.prior.atoms()[0]
    return bool(np.abs(fit.prior_of(context).cdf(qualities) - fit.prior.cdf(qualities)).max() <= _SAME_SHARES)


def _with_rules(market: Any, cost: float, prices: list[float] | None) -> Any:
    prices = [price for price in prices or () if price <= market.max_price] or None
    if not cost and not prices:
        return market
    if isinstance(market, pg.Scenario):
        return pg.Scenario(market.markets, market.vary, market.weights, prices=prices, cost=cost)
    return pg.Scenario(market, prices=prices, cost=cost)
