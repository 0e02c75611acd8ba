"""Where the controller is on our timeline, when speed scaling slows its clock.

A controller sets its trajectory clock to the present with every message, so a message that takes
no account of lost time makes the arm jump forward. The arm's own lag looks much like lost time, but
must not be counted, or the arm would jump back. A fit to the recent joint states tells them apart:
a lag stays the same, and lost time grows.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from robokin_ros.core.arrays import Array
from robokin_ros.core.motion.trajectory.curve import Curve

MEMORY = 1.5  # s of joint states that are fitted

# Another explanation is adopted if it leaves less than this share of the misfit.
CONVINCING = 0.35
NEGLIGIBLE_MISFIT = 2e-6  # rad
STANDSTILL = 0.02  # a rate this low is no progress
_COARSEST_ENCODER = 2e-3  # rad
_CLEARLY, _BEYOND_DOUBT = 0.6, 0.03
_USUAL_LAG, _LONGEST_LAG = 0.12, 0.3  # s
_RATES = (0.05, 0.1, 0.17, 0.25, 0.35, 0.5, 0.65, 0.8, 1.0)
_MOST_SAMPLES = 40
_FULL_SPEED = 0.98
_DELAY, _SMOOTHING, _RATE, _SINCE = range(4)


class Samples(NamedTuple):
    times: Array
    positions: Array
    velocities: Array


class ScalingFit:
    """Times are seconds on the controller's clock, counted from the start of the timeline.

    Attributes:
        rate: how fast the controller's trajectory clock runs, from 0 to 1.
        delay, smoothing: the arm's lag, as a pure delay and as a first-order time constant (s).
    """

    def __init__(self) -> None:
        self.rate, self.delay, self.smoothing = 1.0, 0.0, 0.0
        self.restart()

    def restart(self) -> None:
        """Begin a timeline. The rate and the lag are likely to be as they were."""
        if self.rate <= STANDSTILL:
            self.rate, self.delay, self.smoothing = 1.0, 0.0, 0.0
        self._unexplained = 0.0
        self._changes, self._lost = [0.0], [0.0]  # the time lost by each change of the rate
        self._sends: deque[tuple[float, float]] = deque([(0.0, 0.0)])  # time, and how far behind
        self._samples: deque[tuple[float, Array, Array]] = deque()

    def forget_samples(self) -> None:
        self._samples.clear()

    def behind(self, time: float) -> float:
        """How much earlier than `time` the controller is on the timeline."""
        sent, behind = self._sends[-1]
        if sent >= self._changes[-1]:
            return behind + (1.0 - self.rate) * max(time - sent, 0.0)
        then, now = self._lost_by(np.array([sent, time]))
        return behind + float(now - then)

    def sent(self, time: float) -> None:
        """A message has put the controller where we believe it to be."""
        self._sends.append((time, self.behind(time)))
        while self._sends[1][0] < time - MEMORY - _LONGEST_LAG:
            self._sends.popleft()

    def record(self, time: float, positions: Array, velocities: Array) -> None:
        if not self._samples or time > self._samples[-1][0]:
            self._samples.append((time, positions, velocities))
            while self._samples[0][0] < time - MEMORY:
                self._samples.popleft()

    def samples(self) -> Samples | None:
        """Some of the recorded joint states, the recent ones more densely."""
        last = len(self._samples) - 1
        if last < 4:
            return None
        picks = sorted(
            {last - round(last * (i / _MOST_SAMPLES) ** 2) for i in range(_MOST_SAMPLES + 1)}
        )
        return Samples(*map(np.array, zip(*(self._samples[i] for i in picks), strict=True)))

    def deviation(self, reference: Curve) -> Array:
        """How far the latest joint state is from where the reference and the lag put it."""
        if not self._samples:
            return np.zeros(reference.values.shape[1])
        latest = Samples(*(np.array([value]) for value in self._samples[-1]))
        return self._compare(reference, latest, self._belief())[0][0]

    def misfit(self, reference: Curve, samples: Samples) -> float:
        """How badly the reference explains the samples, with any lag but this rate (rad)."""
        return self._fit(reference, samples, self._belief(), 2)[0]

    def update(self, reference: Curve, samples: Samples, rate_too: bool) -> None:
        """Learn the lag, and a change of the rate if nothing else explains the samples."""
        misfit, best = self._best_fit(reference, samples, self._both_lags(self._belief()), 2)
        # A misfit that no rate could mend last time, such as noise, is not worth another search.
        self._unexplained *= 0.9
        if rate_too and misfit > max(NEGLIGIBLE_MISFIT, 2.0 * self._unexplained):
            least, changed = self._best_change(reference, samples)
            self._unexplained = least
            if self._is_convincing(reference, samples, misfit, least, changed[_RATE]):
                best = changed
                self._change_rate(changed[_SINCE], changed[_RATE])
        self.delay, self.smoothing = float(best[_DELAY]), float(best[_SMOOTHING])

    def _is_convincing(
        self, reference: Curve, samples: Samples, misfit: float, least: float, rate: float
    ) -> bool:
        if rate <= STANDSTILL and misfit < _COARSEST_ENCODER:
            return False  # an arm that has not moved at all may only have a coarse encoder
        if self.rate < 1.0 or least < _BEYOND_DOUBT * misfit:
            return least < CONVINCING * misfit
        # No real arm lags quite as we model it, and that alone leaves a misfit.
        lag = min(self.delay + self.smoothing, _USUAL_LAG)
        accelerations = reference.at(samples.times - self.behind(samples.times[-1]))[2]
        by_model = 0.5 * lag**2 * float(np.linalg.norm(accelerations.std(axis=0)))
        return least < CONVINCING * misfit and misfit > by_model

    def _best_change(self, reference: Curve, samples: Samples) -> tuple[float, Array]:
        """The rate may have been another since its last change, or have changed just now."""
        now, lag = samples.times[-1] - self.delay, (self.delay, self.smoothing)
        since = self._changes[-1] if now > MEMORY else 0.0
        prompt = min(
            (np.array([0.0, 0.0, rate, since]) for rate in _RATES),
            key=lambda guess: self._compare(reference, samples, guess)[0].var(axis=0).sum(),
        )
        lagging = np.array([0.0, 0.5 * _USUAL_LAG, min(1.3 * prompt[_RATE], 1.0), since])
        guesses = [prompt, *self._both_lags(lagging), np.array([*lag, self.rate, since])]
        all_along = self._best_fit(reference, samples, guesses, 3)
        if all_along[0] <= NEGLIGIBLE_MISFIT:
            return all_along
        guesses = [
            *self._both_lags(np.array([*lag, abs(self.rate - 0.3), max(now - 0.05, 0.0)])),
            *self._both_lags(np.array([*lag, max(self.rate, 0.5), max(now - 0.3, 0.0)])),
            *self._both_lags(self._belief()),
        ]
        recent = self._best_fit(reference, samples, guesses, 4)
        return recent if recent[0] < _CLEARLY * all_along[0] else all_along

    @staticmethod
    def _both_lags(guess: Array) -> list[Array]:
        """The guess, and one with the other kind of lag, which a descent would not find."""
        lag = guess[_DELAY] + guess[_SMOOTHING]
        other = (0.0, lag) if guess[_DELAY] > guess[_SMOOTHING] else (lag, 0.0)
        return [guess, np.array([*other, *guess[_RATE:]])] if lag > 2e-3 else [guess]

    def _best_fit(
        self, reference: Curve, samples: Samples, guesses: list[Array], free: int
    ) -> tuple[float, Array]:
        best = self._fit(reference, samples, guesses[0], free)
        for guess in guesses[1:]:
            if best[0] > NEGLIGIBLE_MISFIT:
                other = self._fit(reference, samples, guess, free)
                best = other if other[0] < _CLEARLY * best[0] else best
        return best

    def _belief(self) -> Array:
        return np.array([self.delay, self.smoothing, self.rate, self._changes[-1]])

    def _change_rate(self, since: float, rate: float) -> None:
        lost = float(self._lost_by(np.array([since]))[0])
        earlier = [i for i, time in enumerate(self._changes) if time < since][-20:]
        self._changes = [*(self._changes[i] for i in earlier), float(since)]
        self._lost = [*(self._lost[i] for i in earlier), lost]
        self.rate = 1.0 if rate > _FULL_SPEED else float(rate)

    def _lost_by(self, times: Array) -> Array:
        since_last = np.maximum(times - self._changes[-1], 0.0)
        return np.interp(times, self._changes, self._lost) + (1.0 - self.rate) * since_last

    def _compare(self, reference: Curve, samples: Samples, guess: Array) -> tuple[Array, Array]:
        """N x n residuals under a guess, and 4 x N x n derivatives by its four numbers."""
        delay, smoothing, rate, since = guess
        times = samples.times - delay
        sends = np.array(self._sends)
        sent, behind = sends[sends[1:, 0].searchsorted(times, side="right")].T
        ends = np.array([sent, times])
        after = np.maximum(ends - since, 0.0)
        lost = self._lost_by(np.minimum(ends, since)) + (1.0 - rate) * after
        q, qd, _ = reference.at(times - behind - lost[1] + lost[0])
        before = 1.0 - float(np.diff(self._lost_by(np.array([since - 1e-3, since])))[0]) / 1e-3
        changed = after > 0.0
        by_since = (rate - before) * (changed[1] & ~changed[0])
        factors = [np.where(changed[1], rate, before), 0.0 * times, after[0] - after[1], by_since]
        slopes = np.array(factors)[:, :, None] * qd
        slopes[_SMOOTHING] = samples.velocities
        return samples.positions + smoothing * samples.velocities - q, slopes

    def _fit(
        self, reference: Curve, samples: Samples, guess: Array, free: int
    ) -> tuple[float, Array]:
        """Gauss-Newton on the first `free` numbers. A constant offset, like sag, is no misfit."""
        lowest = np.array([-0.02, 0.0, 0.0, 0.0])
        highest = np.array([_LONGEST_LAG, _LONGEST_LAG, 1.0, max(samples.times[-1], 0.0)])
        least, best = np.inf, guess
        for _ in range(3 * free):
            residuals, slopes = self._compare(reference, samples, guess)
            residuals = (residuals - residuals.mean(axis=0)).ravel()
            misfit = float(np.sqrt(residuals @ residuals / len(samples.times)))
            if misfit < least:
                settled, least, best = misfit > 0.98 * least, misfit, guess
                if settled or misfit < 0.1 * NEGLIGIBLE_MISFIT:
                    break
            else:
                guess = 0.5 * (guess + best)
                continue
            slopes = (slopes[:free] - slopes[:free].mean(axis=1, keepdims=True)).reshape(free, -1)
            downhill = -slopes @ residuals
            # A number that presses on its bound stays there, and the others make up.
            pressing = np.where(
                downhill < 0.0, guess[:free] <= lowest[:free], guess[:free] >= highest[:free]
            )
            slopes[pressing], downhill[pressing] = 0.0, 0.0
            normal = slopes @ slopes.T
            # What the samples cannot show, such as the lag at a steady speed, stays as it is.
            normal += np.eye(free) * (1e-7 * normal.trace() + 100.0 * misfit**2 + 1e-18)
            guess = guess.copy()
            guess[:free] += np.linalg.solve(normal, downhill)
            guess = np.minimum(np.maximum(guess, lowest), highest)
        return least, best
