"""Playing schemes, where values are not linear in quality.

A learner's kernels know a signal by one number, which elsewhere is its posterior mean. Here it is any *label*
from which they can tell the critical type. The history turns offers into schemes, and outcomes into labels.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from persuasion_gym import Outcome, Scheme, Setting
from persuasion_gym._base.arrays import Floats
from persuasion_gym._model.outcome import OutcomeCheck
from persuasion_gym._model.setting import tie_of
from persuasion_gym._simulation.agents.kernel_agent import KernelAgent
from persuasion_gym._simulation.agents.offer_history import MOST_OFFERS, OfferHistory
from persuasion_gym._solver.pairs import scheme_of

_MOST_KEPT = 4096


class _Signals(NamedTuple):
    scheme: Scheme
    action: int
    labels: list[float]
    means: list[float]


@dataclass(slots=True)
class _Made:
    signals: _Signals
    pending: int  # The outcomes still to come.


class SchemeHistory:
    """As `OfferHistory`. `posteriors` gives those of the latest offer, from its action id."""

    def __init__(self, setting: Setting, posteriors: Callable[[int], Floats]) -> None:
        self._check, self._qualities = OutcomeCheck(setting), setting.prior.atoms()[0]
        self._posteriors = posteriors
        self._made: deque[_Made] = deque(maxlen=MOST_OFFERS)
        self._known: dict[Any, _Signals] = {}  # So that an offer that comes back is the same object.

    def add(
        self, price: float, labels: Floats, probs: Floats, count: int, action: int, rounds: int
    ) -> Scheme:
        key = price, action, labels[:count].tobytes(), probs[:count].tobytes()
        if (signals := self._known.get(key)) is None:
            if len(self._known) == _MOST_KEPT:
                self._known.clear()
            posteriors = self._posteriors(action)
            scheme, means = scheme_of(price, probs[:count], posteriors), posteriors @ self._qualities
            signals = self._known[key] = _Signals(scheme, action, labels[:count].tolist(), means.tolist())
        if not self._made or self._made[-1].signals is not signals:
            self._made.append(_Made(signals, 0))
        self._made[-1].pending += rounds
        return signals.scheme

    def match(self, outcome: Outcome, answered_too: bool) -> tuple[int, float, float] | None:
        """The action id, the exact price and the label behind an outcome, if any scheme fits it."""
        price, mean = outcome.price, outcome.posterior_mean
        found = self._newest(outcome, 0.0, 1e-12 * max(-self._qualities[0], self._qualities[-1]), False)
        if found is None:
            errors = self._check.price_error(price), self._check.mean_error(mean)
            found = self._newest(outcome, *errors, False)
            if answered_too and found is None:
                found = self._newest(outcome, *errors, True)
        return found

    def _newest(
        self, outcome: Outcome, price_error: float, mean_error: float, answered: bool
    ) -> tuple[int, float, float] | None:
        for made in reversed(self._made):
            scheme, action, labels, means = made.signals
            if (made.pending == 0) != answered or abs(scheme.price - outcome.price) > price_error:
                continue
            fitting = {
                labels[signal]
                for signal, mean in enumerate(means)
                if abs(mean - outcome.posterior_mean) <= mean_error and outcome.signal in (None, signal)
            }
            if len(fitting) > 1:
                raise ValueError(
                    f"several signals have the posterior mean {outcome.posterior_mean}, so the outcome needs "
                    "its signal: make it with Outcome(**info)"
                )
            if fitting:
                made.pending -= not answered
                return action, scheme.price, fitting.pop()
        return None


class SchemeAgent(KernelAgent):
    """A learner that plays schemes if it has a `true_valuation` to go by."""

    def _plays_schemes(self) -> bool:
        raise NotImplementedError

    def _posteriors_sent(self, action: int) -> Floats:
        """A row for each signal of the offer that was just chosen."""
        raise NotImplementedError

    @cached_property
    def _offers_made(self) -> Any:
        self._has_played = True
        if self._plays_schemes():
            return SchemeHistory(self._made_for, self._posteriors_sent)
        return OfferHistory(self._check)


def logged_critical_types(setting: Setting, prices: Floats, means: Floats) -> Floats:
    """Of a sales log, in which either nothing was shown, or each visitor was shown the true quality."""
    assert setting.true_valuation is not None
    (qualities, masses), rounding = setting.prior.atoms(), 1e-6 * np.ptp(setting.prior.support())
    shown = np.abs(means[:, None] - qualities).argmin(axis=1)
    if (np.abs(means - setting.prior.mean()) <= rounding).all():
        posteriors = np.tile(masses, (means.size, 1))
    elif (wrong := np.abs(means - qualities[shown]) > rounding).any():
        raise ValueError(
            f"the log shows {means[wrong][0]:g}, which is not one of the prior's qualities. Where values are "
            "not linear in quality, a posterior mean does not say what buyers believed"
        )
    else:
        posteriors = np.eye(qualities.size)[shown]
    parts = np.array_split(np.arange(means.size), 1 + means.size // _MOST_KEPT)
    prices = prices - tie_of(setting)
    return np.concatenate(
        [setting.true_valuation.critical_types(prices[each], posteriors[each]) for each in parts]
    )
