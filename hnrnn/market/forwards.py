"""Forwards and discount factors from put-call parity: C - P = D (F - K)."""

import math
from typing import NamedTuple

import numpy as np

from hnrnn._core.units import DAYS_PER_YEAR, Array

_WINDOW = 0.1
_LEAST_PAIRS = 8
_PLAUSIBLE_RATES = (-0.03, 0.3)
# An expiry keeps its own discount if that pins the annual rate down to this.
_RATE_TOLERANCE = 0.005


class Pairs(NamedTuple):
    """Strikes near the money that have both a call and a put."""

    strike: Array
    difference: Array
    spread: Array


class Carry(NamedTuple):
    forward: float
    discount: float
    source: str


def parity_pairs(strike: Array, sign: Array, mid: Array, spread: Array) -> Pairs:
    calls, puts = np.flatnonzero(sign > 0), np.flatnonzero(sign < 0)
    strikes, i, j = np.intersect1d(strike[calls], strike[puts], return_indices=True)
    difference = mid[calls[i]] - mid[puts[j]]
    spreads = np.hypot(spread[calls[i]], spread[puts[j]])
    if not len(strikes):
        return Pairs(strikes, difference, spreads)
    nearest = np.argsort(np.abs(difference))
    guess = max(np.median((strikes + difference)[nearest[:5]]), strikes[0] * 1e-3)
    near = np.abs(strikes / guess - 1) <= _WINDOW
    near[nearest[:_LEAST_PAIRS]] = True
    # One freak tight spread must not outweigh all the other strikes.
    return Pairs(
        strikes[near],
        difference[near],
        np.maximum(spreads[near], max(0.5 * np.median(spreads[near]), 1e-9 * guess)),
    )


def _sound(residuals: Array, spread: Array) -> Array:
    """Leaves out stale quotes."""
    centred = np.abs(residuals - np.median(residuals))
    return np.asarray(centred <= np.maximum(5 * np.median(centred), 0.25 * spread))


def _own_rate(pairs: Pairs, years: float) -> tuple[float, float] | None:
    """The rate that the slope in the strike implies, and its standard error."""
    strike, difference, spread = pairs
    half = len(strike) // 2
    if half < 1:
        return None
    slope = np.median((difference[-half:] - difference[:half]) / (strike[-half:] - strike[:half]))
    sound = _sound(difference - slope * strike, spread)
    if sound.sum() < 2:
        return None
    weights = spread[sound] ** -2.0
    x = strike[sound] - np.average(strike[sound], weights=weights)
    y = difference[sound] - np.average(difference[sound], weights=weights)
    slope = (weights * x) @ y / ((weights * x) @ x)
    noise = weights @ (y - slope * x) ** 2 / (len(x) - 2) if len(x) > 2 else 0.1
    if not slope < 0:
        return None
    rate = -math.log(-slope) / years
    error = math.sqrt(noise / ((weights * x) @ x)) / years
    return (rate, max(error, 1e-6)) if _PLAUSIBLE_RATES[0] < rate < _PLAUSIBLE_RATES[1] else None


def _forward(pairs: Pairs, discount: float) -> float:
    implied = pairs.strike + pairs.difference / discount
    sound = _sound(implied, pairs.spread)
    return float(np.average(implied[sound], weights=pairs.spread[sound] ** -2.0))


def infer_carry(
    pairs: dict[int, Pairs],
    spot: float,
    rate: float | None,
    dividend: float | None,
    american: bool = False,
) -> dict[int, Carry]:
    """The forward and discount for each number of days.

    A slope too noisy to give a rate is replaced by the given rate, or else by the chain's other
    expiries. An expiry without pairs takes the given rate and dividend, or else its neighbours'.
    """
    # Early exercise bends the slope, by more than any rate does unless the expiry is long.
    shortest = 0.0 if not american else math.inf if rate is not None else 0.75 * max(pairs)
    own = {
        d: found
        for d, p in pairs.items()
        if d >= shortest and (found := _own_rate(p, d / DAYS_PER_YEAR))
    }
    sharp = {days: r for days, (r, error) in sorted(own.items()) if error < _RATE_TOLERANCE}
    pooled = None
    if own:
        rates, errors = np.array(list(own.values())).T
        pooled = float(np.average(rates, weights=errors**-2.0))
    known: dict[int, Carry] = {}
    discounts = {}
    for days in sorted(pairs):
        fallback = (
            rate
            if rate is not None
            else np.interp(days, list(sharp), list(sharp.values()))
            if sharp
            else pooled
        )
        discounts[days] = math.exp(-sharp.get(days, fallback or 0.0) * days / DAYS_PER_YEAR)
        if len(pairs[days].strike) and (forward := _forward(pairs[days], discounts[days])) > 0:
            known[days] = Carry(forward, discounts[days], "parity")
    carries = dict(known)
    for days in pairs.keys() - known.keys():
        if known and rate is None and dividend is None:
            growths = [math.log(carry.forward / spot) for carry in known.values()]
            growth = np.interp(days, [0, *known], [0, *growths]) * max(days / max(known), 1)
            carries[days] = Carry(spot * math.exp(growth), discounts[days], "other expiries")
        else:
            forward = spot / discounts[days] * math.exp(-(dividend or 0.0) * days / DAYS_PER_YEAR)
            carries[days] = Carry(
                forward,
                discounts[days],
                "assumed zero" if rate is None and dividend is None else "given",
            )
    return carries
