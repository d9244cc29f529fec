"""The loop of Reno flows, a queue and PIE, linearised as in the PIE paper's section V.

           kappa (s/z1 + 1) exp(-s R)
    G(s) = --------------------------      kappa = alpha R / (2 p T)    s1 = sqrt(2 p) / R
            s (s/s1 + 1) (s/s2 + 1)        z1 = alpha / ((beta + alpha/2) T)    s2 = 1 / R

This is the first line of the paper's equation 9. The kappa that it prints below lacks the 2.

The gain only falls with the frequency, and the phase passes -180 degrees once. So each margin
has one value, and the loop is stable exactly when they are positive.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

ALPHA, BETA, UPDATE_S = 0.125, 1.25, 0.03
# Auto-tuning: below each probability, what the gains are divided by.
TUNING = ((0.01, 8), (0.1, 2), (math.inf, 1))


@dataclass(frozen=True)
class Loop:
    rtt_s: float  # with the queue's delay
    probability: float  # of a drop, at rest
    alpha: float = ALPHA
    beta: float = BETA
    update_s: float = UPDATE_S

    def divided(self, divisor: float) -> Loop:
        return replace(self, alpha=self.alpha / divisor, beta=self.beta / divisor)

    def tuned(self) -> Loop:
        return self.divided(next(by for below, by in TUNING if self.probability < below))

    def _factors(self, frequency_hz: float) -> tuple[complex, complex, complex]:
        """Of the controller's zero, of TCP's pole and of the queue's."""
        s = 2j * math.pi * frequency_hz
        return (1 + s * (self.beta / self.alpha + 0.5) * self.update_s,
                1 + s * self.rtt_s / math.sqrt(2 * self.probability), 1 + s * self.rtt_s)

    def gain_db(self, frequency_hz: float) -> float:
        zero, tcp, queue = self._factors(frequency_hz)
        kappa = self.alpha * self.rtt_s / (2 * self.probability * self.update_s)
        return 20 * math.log10(kappa * abs(zero / tcp / queue) / (2 * math.pi * frequency_hz))

    def phase_deg(self, frequency_hz: float) -> float:
        """Not wrapped: it falls without end."""
        zero, tcp, queue = (math.atan(factor.imag) for factor in self._factors(frequency_hz))
        return math.degrees(zero - tcp - queue) - 90 - 360 * frequency_hz * self.rtt_s

    def loop_frequency_hz(self) -> float:
        """Where the gain is 1."""
        return root(self.gain_db, 1e-30, 1e30)

    def critical_frequency_hz(self) -> float:
        """Where the phase is -180 degrees."""
        return root(lambda frequency_hz: self.phase_deg(frequency_hz) + 180, 1e-30, 1 / self.rtt_s)

    def phase_margin_deg(self) -> float:
        return 180 + self.phase_deg(self.loop_frequency_hz())

    def gain_margin_db(self) -> float:
        return -self.gain_db(self.critical_frequency_hz())

    def probability_for(self, margin_deg: float) -> float:
        """The drop probability at which these gains would have this phase margin."""
        return root(lambda probability: replace(self, probability=probability).phase_margin_deg()
                    - margin_deg, 1e-12, 1)


def root(function: Callable[[float], float], low: float, high: float) -> float:
    """Where the function is 0, between two positive bounds that may be many decades apart."""
    from scipy.optimize import brentq  # type: ignore[import]  # slow to load

    return math.exp(brentq(lambda x: function(math.exp(x)), math.log(low), math.log(high)))
