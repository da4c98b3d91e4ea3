"""Processes whose transform has a closed form."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hnrnn._core.units import Array
from hnrnn.models.dynamics import Process


class Affine(NamedTuple):
    """state' = constant + transition @ state + curvature z² - 2 skew √h z, with h = state[0]."""

    state: Array
    constant: Array
    transition: Array
    curvature: Array
    skew: Array

    def mean_variance(self, days: int) -> tuple[float, Array]:
        """Intercept and slopes of the expected average variance over `days`, in today's state."""
        slopes, intercept = np.zeros(len(self.state)), 0.0
        for _ in range(days):
            intercept += slopes @ (self.constant + self.curvature)
            slopes = slopes @ self.transition
            slopes[0] += 1
        return intercept / days, slopes / days


@dataclass(frozen=True, kw_only=True, repr=False)
class AffineProcess(Process):
    """A process of at most two state variables that Fourier inversion can price."""

    lam: float = 0.0

    @abstractmethod
    def affine(self) -> Affine:
        """The coefficients of `step`."""

    def risk_neutral_affine(self) -> Affine:
        """The coefficients under the pricing measure, with variances times `variance_ratio`.

        They follow from putting z = √k z* - (λ + k/2) √h into the step. The variance then feeds
        every component through the first column of the transition, so no shortcut that only
        shifts the persistences is exact beyond one day.
        """
        state, constant, transition, curvature, skew = self.affine()
        ratio = self.variance_ratio
        shift = self.lam + ratio / 2
        transition[:, 0] += curvature * shift**2 + 2 * skew * shift
        skew = ratio * (skew + curvature * shift)
        return Affine(ratio * state, ratio * constant, transition, ratio**2 * curvature, skew)

    def variance_of_variance(self) -> float:
        """Var[h(t+2)] given today: 2α² + 4α²γ² h(t+1)."""
        affine = self.affine()
        return float(2 * affine.curvature[0] ** 2 + 4 * affine.skew[0] ** 2 * self.variance)

    def return_variance_covariance(self) -> float:
        """Cov[R(t+1), h(t+2)] given today: -2αγ h(t+1)."""
        return float(-2 * self.affine().skew[0] * self.variance)

    def return_variance_correlation(self) -> float:
        """Corr[R(t+1), h(t+2)] given today; zero when the variance is certain."""
        spread = (self.variance * self.variance_of_variance()) ** 0.5
        return self.return_variance_covariance() / spread if spread else 0.0
