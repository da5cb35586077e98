"""A shop that a language model runs by calling a tool."""

import json
import math
import reprlib
from contextlib import suppress
from typing import Any

import numpy as np

from .._base.limits import MAX_NONLINEAR_QUALITIES
from .._base.validation import as_whole
from .._markets.loading import load_market
from .._markets.scenarios.oracle import StockOracle
from .._model.pooling import pooled
from .._model.scheme import Action, Scheme, offer_of
from .._model.setting import action_as_played
from .._model.situation import situation_in
from .._simulation.regret import RegretTracker
from .offers import PersuasionPricingEnv
from .shop_words import describe_shop, example_table

_SPARE_TURNS = 5
_MOST_GRADES = 16  # More are pooled, as a model must write a row for each.
_SUM_TOLERANCE = 0.0101  # Admits thirds written as 0.33.


class ToolEnvironment:
    """A shop for a language model, in the shape that TRL's `environment_factory` takes.

    `reset` describes the shop, `post_offer` is the model's one tool, and `get_reward` scores the episode.
    There is a turn for each batch, and five to spare. A prior with more than 16 qualities is shown as at most
    16 grades, except in a `NonlinearMarket`.

    Args:
        market: Anything that `load_market` takes.
        horizon: The buyers in an episode.
        batch: The buyers who see each offer. With contexts it must be 1, and in a scenario with a batch of
            its own, a multiple of that.

    Example:
        >>> import persuasion_gym as pg
        >>> shop = pg.ToolEnvironment("uniform", horizon=200, batch=100)
        >>> prompt = shop.reset(seed=0)
        >>> while not shop.done:
        ...     reply = shop.post_offer(price=1.0, table=[[1], [1]])
        >>> round(shop.get_reward(), 3)
        0.889
    """

    def __init__(self, market: Any, horizon: int, batch: int) -> None:
        self._market, self._horizon, self._batch = load_market(market), horizon, as_whole("batch", batch)
        self.reset(seed=0)  # So that a market that does not fit is refused here.
        self._next_seed: int = 0

    def reset(self, seed: int | None = None, market: Any = None, **row: Any) -> str:
        """Start an episode, and describe the shop. A trainer passes a row of its data set.

        Args:
            seed: The buyers are those that `simulate` meets with it. By default 0, and then one more than
                the last, so that environments that are reset together meet the same buyers.
            market: Takes the place of the constructor's, for this episode.
            **row: Other columns, which are ignored.
        """
        seed = self._next_seed if seed is None else as_whole("seed", seed, least=0)
        env = PersuasionPricingEnv(self._market if market is None else market, self._horizon)
        setting = env.setting
        if setting.contexts and self._batch > 1:
            raise ValueError(f"with contexts each buyer gets an offer, so batch must be 1, not {self._batch}")
        if self._batch % setting.batch:
            raise ValueError(
                f"batch must be a multiple of the scenario's, {setting.batch}, not {self._batch}"
            )
        self._tracker = RegretTracker(env._instance)  # noqa: SLF001
        env._track_regret("episode", self._tracker)
        self._env, self._info, self._next_seed = env, env.reset(seed=seed)[1], seed + 1
        self._grades = pooled(
            setting.prior, MAX_NONLINEAR_QUALITIES if setting.true_valuation else _MOST_GRADES // 2
        )
        self._buyers_left, self._earned = setting.horizon, 0.0
        self._turns_left = math.ceil(setting.horizon / self._batch) + _SPARE_TURNS
        return f"{describe_shop(setting, self._grades, min(self._batch, setting.horizon))}\n{self._status()}"

    @property
    def done(self) -> bool:
        """Whether the buyers, the stock or the turns have run out."""
        return 0 in (self._buyers_left, self._info.get("stock"), self._turns_left)

    def post_offer(self, price: float, table: list[list[float]]) -> str:
        """Post a price and a labelling of the grades to the next batch of buyers.

        Args:
            price: The price of an item, whatever its label.
            table: A row for each grade, from the lowest quality up, with the share of that grade that gets
                each label. The rows have the same length, and each sums to 1.

        Returns:
            For each label, how many buyers saw it and how many of them bought.
        """
        if self.done:
            return self._status()
        self._turns_left -= 1
        setting = self._env.setting
        try:
            scheme = Scheme(_as_number("price", price), _as_table(table, self._grades.values.size))
            offer = offer_of(self._grades, scheme)
            action = action_as_played(setting, scheme if self._grades is setting.prior else offer)
        except ValueError as error:
            return f"Nothing was posted: {error}.\n{self._status()}"
        seen, bought, earned = self._play(action, offer.means.size)
        lines = [f"At the price {action.price:.10g}:"]
        lines += [
            f"Label {label + 1} (expected quality {offer.means[label]:.6g}): {seen[label]} saw it, "
            f"{bought[label]} bought"
            for label in np.flatnonzero(offer.probs)
        ]
        self._earned += earned
        return "\n".join([*lines, f"You earned {earned:.6g}, and {self._earned:.6g} in all.", self._status()])

    def get_reward(self) -> float:
        """Expected revenue as a share of the best seller's over the whole horizon.

        For a finished episode it is a `Run`'s `revenue` over the best, which without memory is
        `1 - regret_percent / 100`. Buyers who were not served count as lost.
        """
        oracle, market = self._env._instance.oracle, self._env._market  # noqa: SLF001
        totals, best = self._tracker.totals(), oracle.best_revenue(market)
        forgone = best - totals.best + self._tracker.unearned()  # What the best seller would still earn.
        if isinstance(oracle, StockOracle) and totals.rounds:  # It is the sum of the units' bid prices.
            units = np.arange(self._info["stock"], 0, -1)
            forgone = oracle.bid_prices(market, np.full(units.size, self._buyers_left + 1), units).sum()
        lost = (totals.regret + forgone).item()
        return 1 - lost / best if best > 0 else float(lost <= 0)

    def _play(self, action: Action, labels: int) -> tuple[list[int], list[int], float]:
        """For each label, the buyers who saw it and those who bought; and the rewards' sum."""
        seen, bought, earned = [0] * labels, [0] * labels, 0.0
        for _ in range(self._batch):
            _, reward, sold_out, is_last, self._info = self._env.step(action)
            seen[self._info["signal"]] += 1
            bought[self._info["signal"]] += self._info["purchased"]
            earned, self._buyers_left = earned + reward, self._buyers_left - 1
            if sold_out or is_last:
                break
        return seen, bought, earned

    def _status(self) -> str:
        setting, stock = self._env.setting, self._info.get("stock")
        if self.done:
            cause = "stock" if stock == 0 else "turns" if self._buyers_left else "buyers"
            return f"The {cause} ran out, so the shop is closed. Make no more calls."
        status = f"Buyers left: {self._buyers_left}. Turns left: {self._turns_left}."
        if stock is not None:
            status += f" Items left: {stock}."
        if setting.contexts:
            _, _, context, features = situation_in(self._info, setting)
            status += f" The next buyer's group: {context}" + (
                f", with features {features}." if features else "."
            )
        return status


def _as_number(field: str, given: Any) -> float:
    """Also from text, such as "0.7" or "2/3"."""
    number = math.nan
    with suppress(TypeError, ValueError, ArithmeticError):
        if isinstance(given, str) and "/" in given:
            numerator, denominator = given.split("/")
            number = float(numerator) / float(denominator)
        elif not isinstance(given, bool):
            number = float(given)
    if not 0 <= number < math.inf:
        raise ValueError(f"{field} must be a plain number, 0 or more, not {reprlib.repr(given)}")
    return abs(number)  # Not -0.0.


def _as_table(given: Any, grades: int) -> list[list[float]]:
    """Also from JSON. Messages count the grades from 1, as the description does."""
    rows = given.tolist() if isinstance(given, np.ndarray) else given
    with suppress(ValueError, RecursionError):
        rows = json.loads(rows) if isinstance(rows, str) else rows
    is_nested = isinstance(rows, list | tuple) and all(isinstance(row, list | tuple) for row in rows)
    if not is_nested or len(rows) != grades:
        raise ValueError(
            f"table must be a list of {grades} lists of shares, one for each grade, "
            f"not {reprlib.repr(given)}. For example, {example_table(grades)}"
        )
    table, most = [], max(grades, _MOST_GRADES)
    for grade, row in enumerate(rows, 1):
        if len(row) > most:
            raise ValueError(f"the row of grade {grade} has {len(row)} labels; use at most {most}")
        if len(row) != len(rows[0]):
            raise ValueError(
                f"the row of grade {grade} has the length {len(row)}, and the first row {len(rows[0])}; "
                "write 0 for a label that a grade never gets"
            )
        shares = [_as_number(f"each share of grade {grade}", share) for share in row]
        if abs((total := sum(shares)) - 1) > _SUM_TOLERANCE:
            raise ValueError(f"the shares of grade {grade} must sum to 1, not {total:.6g}")
        table.append([share / total for share in shares])
    return table
