"""What `persuasion-gym solve` prints for a scenario."""

from collections.abc import Iterator
from typing import Any

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import is_built_in

from .._results.labels import printable
from .._results.market_specs import describe_market, describe_rules
from .._results.memory_solution import SELLERS, best_sellers, has_memory, seller_data
from .._results.scenario_solution import first_offers
from .._results.solution import action_data
from .columns import OFFER_HEADINGS, aligned, digits, offer_cells

_AGES = "the rounds for which each type has waited, lowest type first"
_MOST_STATES = 15  # Of a printed policy.
_RARE = 1e-6  # A state with a smaller share of the rounds is not printed.


def scenario_as_data(scenario: pg.Scenario, horizon: int) -> dict[str, Any]:
    data = {
        "horizon": horizon,
        "stock": scenario.setting(horizon).stock,
        "best_revenue": scenario.best_revenue(horizon),
        "upper_bound": scenario.upper_bound(horizon),
    }
    if has_memory(scenario):
        return data | {name: seller_data(scenario, seller) for name, seller in best_sellers(scenario).items()}
    return data | {
        "first_offers": [action_data(scenario, offer) for offer in first_offers(scenario, horizon)]
    }


def scenario_as_text(scenario: pg.Scenario, data: dict[str, Any]) -> str:
    revenue = "revenue, net of the cost," if scenario.cost else "revenue"
    stock = "" if data["stock"] is None else f", with {data['stock']:,} units"
    return "\n\n".join(
        [
            f"A scenario with {describe_rules(describe_market(scenario))}.",
            f"The best {revenue} in {data['horizon']:,} rounds{stock}: {digits(data['best_revenue'])}\n"
            f"No seller earns more than {digits(data['upper_bound'])}.",
            *(_policies(scenario, data) if has_memory(scenario) else _first_offers(scenario, data)),
        ]
    )


def _first_offers(scenario: pg.Scenario, data: dict[str, Any]) -> Iterator[str]:
    rows = [["Market", "Weight", *OFFER_HEADINGS]]
    for market, (weight, offer) in enumerate(zip(scenario.weights, data["first_offers"], strict=True)):
        rows.append([str(market), f"{weight:.6g}", *offer_cells(offer)])
    stock = "" if data["stock"] is None else ", with all the stock left"
    yield f"The best first offer in each market{stock}:"
    yield aligned(rows)
    if "table" in data["first_offers"][0]:
        yield "These are schemes; --json gives their tables."


def _policies(scenario: pg.Scenario, data: dict[str, Any]) -> Iterator[str]:
    rows, best = (
        [["The best seller", "Revenue per round", "Certified bound", "Loses"]],
        data["optimal"]["rate"],
    )
    for name in filter(data.__contains__, SELLERS):
        rate, bound = data[name]["rate"], data[name]["upper_bound"]
        rows.append(
            [SELLERS[name], digits(rate), digits(bound), f"{1 - rate / best:z.2%}" if best > 0 else ""]
        )
    yield aligned(rows)
    assert scenario.memory is not None
    if is_built_in(scenario.memory):
        is_patience = isinstance(scenario.memory, pg.Patience)
        yield f"A state is {_AGES if is_patience else 'the last prices, oldest first'}."
    else:
        yield (
            f"The posterior means were cut into {scenario.memory.mean_cells} even cells (mean_cells), which "
            "were then refined.\nThe bounds hold unless the rule changes and changes back within one cell."
        )
    for name in filter(data.__contains__, ("optimal", "no_information")):
        yield f"The best policy {SELLERS[name]}, in the states where it spends most rounds:"
        yield _policy(data[name]["policy"])


def _policy(states: list[dict[str, Any]]) -> str:
    rows = [["State", "Rounds", "Price", "Posterior mean", "Probability", "Chance of a sale"]]
    shown = sorted(states, key=lambda each: -round(each["share"], 6))[:_MOST_STATES]
    shown = [each for each in shown if each["share"] > _RARE]
    for each in shown:
        start = [printable(each["state"]), f"{each['share']:.1%}", digits(each["price"])]
        for mean, prob, chance in zip(each["means"], each["probs"], each["sale_chances"], strict=True):
            rows.append([*start, f"{mean:.6g}", f"{prob:.6g}", f"{chance:.6g}"])
            start = [""] * len(start)
    rest = f"\n--json has all {len(states):,} states, and tells a mean at a tie from one just below it."
    return aligned(rows) + rest
