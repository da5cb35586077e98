"""A shop's daily loop: read the log, post the next offer, and append the day's sales.

The log is all the state that is kept. Here the visitors are simulated, and the log is in a temporary folder.
"""

import csv
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import persuasion_gym as pg

COST = 20


def todays_price(path):
    log = pg.read_sales(path, visitors="visitors", day="day")
    return pg.next_offer(log, cost=COST).price


def append_sales(path, day, price, visitors, purchased):
    with path.open("a", newline="") as file:
        csv.writer(file).writerow([day, price, visitors, purchased])


if __name__ == "__main__":
    rng, would_pay = np.random.default_rng(0), stats.logistic(0, 15)
    every_price = np.linspace(COST, 100, 1000)
    best = ((every_price - COST) * would_pay.sf(every_price)).max()
    with tempfile.TemporaryDirectory() as folder:
        path, prices = Path(folder) / "sales.csv", [54.99]
        path.write_text("day,price,visitors,purchased\n")
        append_sales(path, 0, prices[0], 30_000, rng.binomial(30_000, would_pay.sf(prices[0])))
        for day in range(1, 21):
            prices.append(price := todays_price(path))
            append_sales(path, day, price, 1500, rng.binomial(1500, would_pay.sf(price)))
    shares = [(price - COST) * would_pay.sf(price) / best for price in prices]
    print(
        f"The first price earned {shares[0]:.0%} of the best, the last 10 days {np.mean(shares[-10:]):.0%}."
    )
    print("The prices:", *prices)
