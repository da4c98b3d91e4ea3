"""The variance equations that use a realized measure x, after Rahmawanto et al.

Returns have mean zero. All share the measurement equation
log x = ξ + φ log h + τ₁z + τ₂(z² - 1) + u. Bounds and starts are for data scaled to unit variance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from hnrnn._core.symbolic import Number, exp, log
from hnrnn.models.classical import EGARCH, GARCH, GJR

MEASUREMENT = ("xi", "phi", "tau1", "tau2", "sigma2_u")


class Day(NamedTuple):
    variance: Number
    z: Number
    log_x: Number
    earlier_log_x: Number
    u: Number


@dataclass(frozen=True)
class Form:
    """`box` gives each estimated parameter's (start, low, high)."""

    about: str
    box: dict[str, tuple[float, float, float]]
    next_variance: Callable[[Any, Day], Number]
    persistence: Callable[[Any], float]
    # omega for variances that are multiplied by the level.
    rescaled_omega: Callable[[Any, float], float]
    # Whether the likelihood includes the measurement equation. If not, it is fitted afterwards
    # by regression, and serves only to forecast beyond one day.
    joint: bool = True
    implied: Callable[[Any], dict[str, float]] = lambda p: {}


def _news(p: Any, z: Number) -> Number:
    return p.delta1 * z + p.delta2 * (z * z - 1)


def _carr(p: Any, day: Day) -> Number:
    log_scale = 0.5 * log(day.variance) - log(p.rho)
    return p.rho**2 * exp(
        2 * (p.omega + p.beta * log_scale + _news(p, day.z) + p.gamma * 0.5 * day.log_x)
    )


Box = dict[str, tuple[float, float, float]]
_LINEAR: Box = {
    "omega": (0.03, 1e-6, 10),
    "alpha": (0.03, 0, 1),
    "beta": (0.6, 0, 0.9999),
    "gamma_x": (0.35, 0, 20),
}
_MEASURED: Box = {
    "xi": (-0.3, -10, 10),
    "phi": (1.0, 0.1, 3),
    "tau1": (-0.05, -2, 2),
    "tau2": (0.08, -2, 2),
    "sigma2_u": (0.25, 1e-4, 20),
}
_NEWS: Box = {"delta1": (-0.08, -1, 1), "delta2": (0.02, -0.5, 0.5)}

FORMS = {
    "garch-x": Form(
        "GARCH with the realized variance as a regressor",
        _LINEAR,
        lambda p, d: GARCH.step(p, [d.variance], d.z, None)[0] + p.gamma_x * exp(d.log_x),
        lambda p: p.alpha + p.beta,
        lambda p, level: p.omega * level,
        joint=False,
    ),
    "gjr-x": Form(
        "GJR with the realized variance as a regressor",
        _LINEAR | {"gamma": (0.1, 0, 2)},
        lambda p, d: GJR.step(p, [d.variance], d.z, None)[0] + p.gamma_x * exp(d.log_x),
        lambda p: p.alpha + p.gamma / 2 + p.beta,
        lambda p, level: p.omega * level,
        joint=False,
    ),
    "egarch-x": Form(
        "EGARCH with the log realized variance as a regressor",
        {
            "omega": (0.1, -5, 5),
            "alpha": (0.02, -0.5, 2),
            "gamma": (-0.1, -1, 1),
            "beta": (0.65, 0, 0.9995),
            "gamma_x": (0.3, -1, 2),
        },
        lambda p, d: EGARCH.step(p, [d.variance], d.z, None)[0] * exp(p.gamma_x * d.log_x),
        lambda p: p.beta,
        lambda p, level: p.omega + (1 - p.beta - p.gamma_x) * math.log(level),
        joint=False,
    ),
    "realized-garch": Form(
        "log-linear Realized GARCH(1,2)",
        {
            "omega": (0.1, -5, 5),
            "beta": (0.65, 0, 0.9995),
            "gamma1": (0.4, -2, 2),
            "gamma2": (-0.1, -2, 2),
        }
        | _MEASURED,
        lambda p, d: exp(
            p.omega + p.beta * log(d.variance) + p.gamma1 * d.log_x + p.gamma2 * d.earlier_log_x
        ),
        lambda p: p.beta + p.phi * (p.gamma1 + p.gamma2),
        lambda p, level: p.omega + (1 - p.beta - p.gamma1 - p.gamma2) * math.log(level),
    ),
    "realized-egarch": Form(
        "Realized EGARCH",
        {"omega": (-0.01, -5, 5), "beta": (0.96, 0, 0.9995), "gamma": (0.3, -2, 2)}
        | _NEWS
        | _MEASURED,
        lambda p, d: exp(p.omega + p.beta * log(d.variance) + _news(p, d.z) + p.gamma * d.u),
        lambda p: p.beta,
        lambda p, level: p.omega + (1 - p.beta) * math.log(level),
    ),
    "garch-carr": Form(
        "GARCH@CARR: a multiplicative error model of realized volatility",
        {
            "rho": (1.15, 0.1, 10),
            "omega": (0.0, -5, 5),
            "beta": (0.62, 0, 0.9995),
            "gamma": (0.33, -1, 2),
        }
        | {"delta1": (-0.04, -1, 1), "delta2": (0.0, -0.5, 0.5), "sigma2_q": (0.08, 1e-4, 5)},
        _carr,
        lambda p: p.beta + p.gamma,
        lambda p, level: p.omega + (1 - p.beta - p.gamma) * 0.5 * math.log(level),
        implied=lambda p: {
            "xi": -2 * math.log(p.rho) - p.sigma2_q,
            "phi": 1.0,
            "sigma2_u": 4 * p.sigma2_q,
        },
    ),
}
