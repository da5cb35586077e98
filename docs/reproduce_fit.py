"""Judge `fit_demand` and warm starts on long logs from generated markets, and write the manual's tables.

python docs/reproduce_fit.py [fit-kinds] [warm-start]    both by default, in about half an hour
"""

import sys

import numpy as np
import pandas as pd

import persuasion_gym as pg

ERRORS = ["slope off by a fifth", "slope half or double", "tastes differ", "curved response"]
SHOPS = ["segments", "round-numbers", "browsers", "loose-cap", "big-spenders", "heavy-tails"]
KINDS = ["plain", *SHOPS, *ERRORS, "contexts", "scaling-features"]
PRICES = 100
ROWS = 2000, 20_000
FIRST_SEED = 9000  # The fit's constants were chosen on lower ones.
QUESTIONS, CONTEXTS_ASKED = 20, 4


def generated(kind, seed):
    if kind in ERRORS:
        return pg.random_market(4 * seed + ERRORS.index(kind), "misspecified")
    return pg.random_market(seed, None if kind == "plain" else kind)


def draw_log(markets, rows, prices, rng):
    """Each visitor has a random context and price, and is shown the true quality."""
    (qualities, shares), parts = markets[0].prior.atoms(), []
    for context, market in enumerate(markets):
        visitors = rng.multinomial(rows // len(markets), np.tile(shares, prices.size) / prices.size)
        chances = np.concatenate([market.sale_chance(price, qualities) for price in prices]).clip(0, 1)
        part = {"price": np.repeat(prices, shares.size), "shown": np.tile(qualities, prices.size)}
        part |= {"visitors": visitors, "purchased": rng.binomial(visitors, chances), "context": context}
        parts.append(pd.DataFrame(part).query("visitors > 0"))
    context = "context" if len(markets) > 1 else None
    return pg.read_sales(
        pd.concat(parts, ignore_index=True), "price", "purchased", "shown", "visitors", context
    )


def judge(fit, market, context, prices, rng):
    """Half the prices asked about are in the logged range, and half are near the best price."""
    best, half = market.optimum(), QUESTIONS // 2
    asked = np.r_[
        rng.uniform(prices.min(), prices.max(), half), best.offer.price * rng.uniform(0.5, 1.5, half)
    ]
    qualities, means = (
        rng.choice(market.prior.values, QUESTIONS),
        rng.uniform(*market.prior.support(), QUESTIONS),
    )
    asked, shown = asked.clip(0, market.max_price), np.where(rng.random(QUESTIONS) < 0.5, qualities, means)
    truths = np.array(
        [market.sale_chance(price, [mean])[0] for price, mean in zip(asked, shown, strict=True)]
    )
    chances, truths = fit.sale_chance(asked, shown, context), truths.clip(0, 1)
    offer = fit.best_offer(context)
    revenue, earned = fit.revenue(offer, context), market.revenue(offer)
    return {
        "Chances covered": np.mean((chances.low <= truths) & (truths <= chances.high)),
        "Their width": np.mean(chances.high - chances.low),
        "Revenue covered": float(revenue.low <= earned <= revenue.high),
        "Offer loses": 1 - earned / best.revenue,
    }


def trial(shop, rows, seed):
    """A record for each context asked about. A log with no sale or no refusal has no fit, and gives none."""
    rng, markets = np.random.default_rng([seed, rows]), getattr(shop, "markets", [shop])
    prices = markets[0].max_price * rng.random(PRICES)
    log = draw_log(markets, rows, prices, rng)
    if log.purchased.sum() in (0, log.visitors.sum()):
        return []
    fit = pg.fit_demand(log, markets[0].prior, markets[0].max_price)
    asked = list(zip(markets, fit.contexts or [None], strict=True))[:CONTEXTS_ASKED]
    return [judge(fit, market, context, prices, rng) for market, context in asked]


def measure(kind, rows, seeds):
    return pd.DataFrame(record for seed in seeds for record in trial(generated(kind, seed), rows, seed))


def kinds():
    """The headings and the lines of a table of means."""
    lines = []
    for kind in KINDS:
        count = 300 if kind == "segments" else 4 if kind in KINDS[-2:] else 20
        short, long = (measure(kind, rows, range(FIRST_SEED, FIRST_SEED + count)) for rows in ROWS)
        both = pd.concat([short, long]).mean()
        losses = [each["Offer loses"] for each in (short, long)]
        cells = [f"{both[name]:.0%}" for name in ("Chances covered", "Revenue covered")]
        lines.append([kind, str(count), *cells, *(f"{x.mean():.1%} ± {100 * x.sem():.1f}" for x in losses)])
        print(*lines[-1], flush=True)
    return [
        "Kind",
        "Markets",
        "Chances covered",
        "Revenue covered",
        *(f"Loses, {n:,} rows" for n in ROWS),
    ], lines


def warm_starts(markets=24, horizon=2000):
    """The headings and the lines of a table of regret, without a log and with one."""
    lines = []
    for name in "isotonic-ucb", "segment-thompson", "monotone-gp", "window-ucb":
        regrets = []
        for seed in range(FIRST_SEED, FIRST_SEED + markets):
            market, rng = generated("segments", seed), np.random.default_rng(seed)
            agent = pg.make_agent(name, market.setting(horizon), seed)
            agent.warm_start(draw_log([market], ROWS[1], market.max_price * rng.random(PRICES), rng))
            regrets.append(
                [pg.simulate(each, market, horizon, seed).regret_percent for each in (name, agent)]
            )
        lines.append([f"`{name}`", *(f"{mean:.1f}%" for mean in np.mean(regrets, axis=0))])
    return [f"Regret over {horizon:,} rounds", "Fresh", f"After {ROWS[1]:,} logged visitors"], lines


if __name__ == "__main__":
    from reproduce import DOCS, markdown, write_table

    studies = {"fit-kinds": kinds, "warm-start": warm_starts}
    for name in sys.argv[1:] or studies:
        write_table(name, markdown(*studies[name]()), sorted(DOCS.glob("*.md")))
