"""Buyers given by a user's function, whose every answer is checked."""

import operator
import reprlib
from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.arrays import Floats
from .._model.setting import Setting
from .model import BuyerModel

_TRIED_PRICES, _TRIED_MEANS = 513, 257  # When the market is made.
_SAMPLED = 13  # Prices, and as many means, at which the function's values are kept.
_JUMPS, _ZOOMS, _PARTS = 64, 6, 16  # So many jumps are placed to 2⁻³² of the range of qualities.
_FEW = 64  # Python compares so many numbers sooner than NumPy.
_ROUNDING = 1e-6  # Relative. It allows for a function that computes in float32.
_NEGLIGIBLE = 1e-12


class CustomBuyers(BuyerModel):
    certified_gap = 0.98e-4  # Inside the documented 0.01%.

    def __init__(self, setting: Setting, function: Callable[[float, Floats], Any]) -> None:
        if not callable(function):
            raise ValueError(f"sale_chance must be a function of a price and means, not {function!r}")
        self.function, self._max_price = function, setting.max_price
        self._low, self._high = setting.prior.support()
        self._on_grid(_TRIED_PRICES, _TRIED_MEANS)
        self.sample = self._on_grid(_SAMPLED, _SAMPLED)

    def _on_grid(self, prices: int, means: int) -> Floats:
        column = np.linspace(0, self._max_price, prices)[:, None]
        return self.sale_chance(column, np.linspace(self._low, self._high, means))

    def require_unchanged(self) -> None:
        if not np.allclose(self._on_grid(_SAMPLED, _SAMPLED), self.sample, _ROUNDING, _NEGLIGIBLE):
            raise ValueError(
                "sale_chance gives other values than when the market was made, so its optimum would be "
                "wrong. If it reads a variable that has changed, bind the value with functools.partial, and "
                "make a new CustomMarket"
            )

    def sale_chance(self, price: Any, mean: Any) -> Floats:
        """`price` is a number, or a column of them against a row of means."""
        means = np.asarray(mean, np.float64)
        if isinstance(price, float) or np.ndim(price) == 0:
            return self._checked(price, means)
        prices = np.ravel(price)
        chances = np.array([self._checked(each, means) for each in prices]).reshape(prices.size, means.size)
        order = np.argsort(-prices)
        if fall := _first_fall(chances[order]):
            dear, cheap, column = order[fall[0]], order[fall[1]], fall[2]
            raise ValueError(
                f"sale_chance must not rise with the price, but at the mean {means[column]:.10g} it is "
                f"{chances[cheap, column]:.10g} at the price {prices[cheap]:.10g} and "
                f"{chances[dear, column]:.10g} at the price {prices[dear]:.10g}"
            )
        return chances

    def corner_means(self, prices: Floats) -> Floats:
        """The largest jumps, found by zooming in on the steepest cells of a grid."""
        return np.array([self._jumps(price) for price in prices])

    def start_means(self, prices: Floats) -> Floats:
        return np.empty((prices.size, 0))  # Halving finds a jump sooner.

    def _jumps(self, price: float) -> Floats:
        edges = np.linspace(self._low, self._high, _TRIED_MEANS)
        cells = np.sort(np.argsort(-np.diff(self._checked(price, edges)))[:_JUMPS])
        lows, highs, rows = edges[cells], edges[cells + 1], np.arange(cells.size)
        for _ in range(_ZOOMS):
            edges = np.linspace(lows, highs, _PARTS + 1, axis=1)
            cells = np.diff(self._checked(price, edges.ravel()).reshape(edges.shape)).argmax(axis=1)
            lows, highs = edges[rows, cells], edges[rows, cells + 1]
        return highs

    def _checked(self, price: float, means: Floats) -> Floats:
        try:
            answer = self._call(price, means)
        except Exception as error:
            raise ValueError(self._describe_error(price, means, error)) from error
        chances = answer
        if not (type(answer) is np.ndarray and answer.dtype == np.float64 and answer.shape == means.shape):
            chances = _as_chances(answer, price, means)
        if _are_rising_chances(chances[means.argsort(kind="stable")]):
            return chances.copy()  # The function may reuse its array.
        wrong = np.flatnonzero(~((chances >= -_NEGLIGIBLE) & (chances <= 1 + _ROUNDING)))
        if wrong.size:
            raise ValueError(
                f"sale_chance must return probabilities, but gives {chances[wrong[0]]:.10g} at the price "
                f"{price:.10g} and the mean {means[wrong[0]]:.10g}"
            )
        require_rising(price, means, chances)
        return chances.clip(0, 1)

    @np.errstate(all="ignore")  # A price of 0 may divide by zero on the way to a sound answer.
    def _call(self, price: float, means: Floats) -> Any:
        """It gets a copy of the means, without any rounding past the range of qualities."""
        return self.function(np.float64(price), np.minimum(np.maximum(means, self._low), self._high))

    def _describe_error(self, price: float, means: Floats, error: Exception) -> str:
        start = f"sale_chance raised {type(error).__name__} ({error}) at the price {price:.10g} and"
        for mean in means:
            try:
                self._call(price, np.array([mean]))
            except Exception:
                return f"{start} the mean {mean:.10g}"
        return (
            f"{start} the means from {means.min():.10g} to {means.max():.10g}, though at none of them alone. "
            "It gets an array of means, so use NumPy's functions, such as np.where"
        )


def _are_rising_chances(numbers: Floats) -> bool:
    if len(numbers) > _FEW:
        return bool(numbers[0] >= 0 and numbers[-1] <= 1 and (numbers[:-1] <= numbers[1:]).all())
    listed = [0.0, *numbers.tolist(), 1.0]
    return all(map(operator.le, listed, listed[1:]))


def _as_chances(answer: Any, price: float, means: Floats) -> Floats:
    """One number stands for every mean."""
    try:
        chances = np.asarray(answer)
        if chances.dtype.kind in "biuf" and chances.shape in ((), means.shape):
            return np.full(means.shape, chances, np.float64)
        given = f"{chances.dtype} of shape {chances.shape}" if chances.ndim else reprlib.repr(answer)
    except (TypeError, ValueError, RuntimeError):
        given = reprlib.repr(answer)
    raise ValueError(
        f"sale_chance must return a probability for each mean, but gives {given} at the price {price:.10g} "
        f"and the {means.size} means from {means.min():.10g} to {means.max():.10g}"
    )


def require_rising(price: float, means: Floats, chances: Floats) -> None:
    order = np.argsort(means, kind="stable")
    if not _are_rising_chances(chances[order]) and (fall := _first_fall(chances[order, None])):
        low, high = order[fall[0]], order[fall[1]]
        raise ValueError(
            f"sale_chance must not fall with the mean, but at the price {price:.10g} it is "
            f"{chances[low]:.10g} at the mean {means[low]:.10g} and {chances[high]:.10g} at the mean "
            f"{means[high]:.10g}"
        )


def _first_fall(table: Floats) -> tuple[int, int, int] | None:
    """Two rows and a column, in which the later row is below the earlier by more than rounding."""
    fallen = table < np.maximum.accumulate(table) * (1 - _ROUNDING) - _NEGLIGIBLE
    if not fallen.any():
        return None
    row, column = np.argwhere(fallen)[0]
    return int(row - 1 - np.argmax(table[row - 1 :: -1, column])), row, column
