"""The loss at a confidence level, and the mean loss beyond it."""

import math
from typing import Any

import numpy as np

from hnrnn._core.errors import InputError
from hnrnn._core.units import Array


def parametric_tail(level: Any, nu: Any = None) -> tuple[Any, Any]:
    """For a shock of unit variance: Student t with `nu`, or normal where it is None or NaN."""
    from scipy import special

    chance, normal = 1 - level, special.ndtri(level)
    degrees = np.asarray(np.nan if nu is None else nu, dtype=float)
    quantile, scale = special.stdtrit(degrees, level), np.sqrt((degrees - 2) / degrees)
    density = (1 + quantile**2 / degrees) ** (-(degrees + 1) / 2) / (
        np.sqrt(degrees) * special.beta(0.5, degrees / 2)
    )
    shortfall = density * (degrees + quantile**2) / (degrees - 1) / chance
    normal_shortfall = np.exp(-0.5 * normal**2) / math.sqrt(2 * math.pi) / chance
    return np.where(np.isnan(degrees), normal, scale * quantile), np.where(
        np.isnan(degrees), normal_shortfall, scale * shortfall
    )


def least_outcomes(level: float) -> int:
    """Fewer than these say nothing about the tail."""
    return math.ceil(round(2 / (1 - level), 6))


def empirical_tail(losses: Array, level: float, what: str = "paths") -> tuple[float, float]:
    if len(losses) < least_outcomes(level):
        raise InputError(
            f"too few {what} for the level {level:g}: {len(losses)}, and at least "
            f"{least_outcomes(level):,} are needed"
        )
    var = float(np.quantile(losses, level))
    return var, float(losses[losses >= var].mean())


def quantile_error(losses: Array, level: float) -> float:
    """The standard error of the empirical quantile, from the order statistics around it."""
    width = 2 * math.sqrt(level * (1 - level) / len(losses))
    low, high = np.quantile(losses, [level - width, min(level + width, 1)])
    return float(high - low) / 4
