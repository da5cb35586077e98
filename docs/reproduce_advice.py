"""Judge advice on generated price tests, and write the tables of sales-logs.md.

python docs/reproduce_advice.py         the tables, in a few minutes
python docs/reproduce_advice.py tune    two constants beside other values, on the seeds for tuning
"""

import sys

import numpy as np
import pandas as pd
from price_tests import KINDS, plain_logit, random_prices, random_shop, random_test, read, winner

import persuasion_gym as pg

FIRST_SEED = 9000  # Constants were chosen on lower ones.
DAYS, LOOP_DAYS = 28, 60


def covers(estimate, truth):
    return np.mean((estimate[1] <= truth) & (truth <= estimate[2]))


def price_test(seed):
    shop, table = random_test(seed)
    prices = np.linspace(table["price"].min(), table["price"].max(), 201)
    fit = pg.fit_demand(read(table))
    ours, logit = fit.sale_chance(prices), plain_logit(table, prices)
    advice, best = fit.advice(cost=shop.cost, current=shop.today), shop.margin(prices).max()
    chosen = {
        "fit": advice.offer.price,
        "logit": prices[np.argmax((prices - shop.cost) * logit[0])],
        "winner": winner(table, shop.cost),
    }
    gain = shop.margin(advice.offer.price) - shop.margin(shop.today)
    return {f"{rule} loses": 1 - shop.margin(price) / best for rule, price in chosen.items()} | {
        "kind": shop.kind,
        "fit covers": covers(ours, shop.chance(prices)),
        "logit covers": covers(logit, shop.chance(prices)),
        "width": np.median((ours.high - ours.low) / (logit[2] - logit[1])),
        "gain covered": covers(advice.gain, gain) if advice.offer.price != shop.today else np.nan,
    }


def price_tests(seeds):
    records, lines = pd.DataFrame(map(price_test, seeds)), []
    for kind, group in [("**all**", records), *records.groupby("kind", sort=False)]:
        means = group.drop(columns="kind").mean()
        losses = [f"{means[f'{rule} loses']:.1%}" for rule in ("fit", "logit", "winner")]
        covered = [f"{means[name]:.0%}" for name in ("fit covers", "logit covers", "gain covered")]
        lines.append([kind, *losses, *covered, f"{group['width'].median():.1f}"])
    rules = ["`fit` loses", "A logit loses", "The winner loses"]
    return [
        "Demand",
        *rules,
        "`fit` covers",
        "A logit covers",
        "Gain covered",
        "Width, beside a logit's",
    ], lines


def dated_test(seed, noise, change=1.0):
    """A price for each day. From the middle on, buyers act as if prices were `change` times as high."""
    rng = np.random.default_rng(seed)
    shop = random_shop(rng, KINDS[seed % len(KINDS)])
    prices = rng.permutation(np.resize(random_prices(rng, shop), DAYS))
    days, visitors = np.arange(1, DAYS + 1), np.full(DAYS, round(100 / shop.rate))
    shocks = rng.lognormal(-(noise**2) / 2, noise, DAYS)
    chances = shocks * shop.chance(prices * np.where(days > DAYS // 2, change, 1))
    table = {"price": prices, "visitors": visitors, "purchased": rng.binomial(visitors, chances.clip(0, 1))}
    asked = np.linspace(prices[DAYS // 2 :].min(), prices[DAYS // 2 :].max(), 21)
    dated, undated = (pg.fit_demand(read(each)) for each in (table | {"day": days}, table))
    truth = shop.chance(asked * change)
    is_found = any("change in demand" in note for note in dated.notes)
    return covers(dated.sale_chance(asked), truth), covers(undated.sale_chance(asked), truth), is_found


def dated_tests(seeds):
    lines = []
    for noise, change in (0, 1), (0.2, 1), (0, 1.25), (0.2, 1.25):
        means = np.mean([dated_test(seed, noise, change) for seed in seeds], axis=0)
        lines.append(
            [f"{noise:.0%}", "none" if change == 1 else "halfway", *(f"{mean:.0%}" for mean in means)]
        )
    return ["Noise between days", "Change", "Covered, with `day`", "Without", "A change is reported"], lines


def daily_loop(seed, start, days=LOOP_DAYS):
    """Each day's loss, from `start` times the best price with 1,000 sales there, and about 40 more a day."""
    rng = np.random.default_rng(seed)
    prices = np.linspace(0.6, 1.6, 401)
    while True:  # Until the shop's best price is near the one about which its demand was drawn.
        shop = random_shop(rng, KINDS[seed % len(KINDS)])
        if 0 < (at := shop.margin(shop.today * prices).argmax()) < prices.size - 1:
            best = shop.today * prices[at]
            if 0.7 * best > 1.05 * shop.cost and shop.chance(1.3 * best) > 0.05 * shop.chance(best):
                break
    price, daily = round(start * best, 2), round(40 / shop.chance(best))
    rows = [
        (0, price, visitors := round(1000 / shop.chance(price)), rng.binomial(visitors, shop.chance(price)))
    ]
    for day in range(1, days + 1):
        log = read(pd.DataFrame(rows, columns=["day", "price", "visitors", "purchased"]))
        price = pg.next_offer(log, cost=shop.cost).price
        rows.append((day, price, daily, rng.binomial(daily, shop.chance(price))))
    return 1 - shop.margin(np.array(rows)[:, 1]) / shop.margin(best)


def daily_loops(seeds):
    lines = []
    for name, starts in ("the best price", [1]), ("30% below or above it", [0.7, 1.3]):
        losses = np.mean([daily_loop(seed, starts[seed % len(starts)]) for seed in seeds], axis=0)
        lines.append(
            [name, *(f"{abs(round(part.mean(), 3)):.1%}" for part in (losses[:1], losses[1:31], losses[41:]))]
        )
    return ["Starting at", "Staying there loses", "Days 1 to 30", "Days 41 to 60"], lines


def tune():
    """Roughness should lose least while intervals cover and stay narrow. The draws should lose least."""
    from persuasion_gym._data.demand import next_offer, smooth

    chosen = smooth.BELIEFS
    for factor in 0.5, 1, 2:
        scaled = tuple((factor * bend, factor * steps, chance) for bend, steps, chance in chosen.roughness)
        smooth.BELIEFS = chosen._replace(roughness=scaled)
        print(f"roughness times {factor}:", *price_tests(range(500))[1][0][1:], flush=True)
    smooth.BELIEFS = chosen
    for next_offer.DRAWS in 3, 6, 12:
        print(f"{next_offer.DRAWS} draws:", *daily_loops(range(20))[1], flush=True)


def main():
    from reproduce import DOCS, markdown, write_table

    studies = {"price-tests": (price_tests, 1000), "days": (dated_tests, 100), "loop": (daily_loops, 50)}
    for name, (study, count) in studies.items():
        table = markdown(*study(range(FIRST_SEED, FIRST_SEED + count)))
        write_table(name, table, [DOCS / "sales-logs.md"])


if __name__ == "__main__":
    tune() if sys.argv[1:] == ["tune"] else main()
