"""How people simulate these models without hnrnn. Each returns the cumulative log returns."""

from functools import cache
from typing import Any

import numpy as np

from hnrnn._core.units import Array
from hnrnn.models.heston_nandi import HestonNandi


def _neutral(model: HestonNandi) -> tuple[float, float, float, float, float]:
    neutral = model.risk_neutral()
    return neutral.omega, neutral.alpha, neutral.beta, neutral.gamma, neutral.variance


def numpy_loop(model: HestonNandi, days: int, paths: int) -> Array:
    omega, alpha, beta, gamma, first = _neutral(model)
    generator, variance, total = np.random.default_rng(0), np.full(paths, first), np.zeros(paths)
    for _ in range(days):
        z, vol = generator.standard_normal(paths), np.sqrt(variance)
        total += vol * z - 0.5 * variance
        variance = omega + beta * variance + alpha * (z - gamma * vol) ** 2
    return total


@cache
def _numba_kernel() -> Any:
    import numba

    @numba.njit(parallel=True)
    def kernel(
        omega: float, alpha: float, beta: float, gamma: float, first: float, days: int, out: Array
    ) -> None:
        for path in numba.prange(out.size):
            variance, total = first, 0.0
            for _ in range(days):
                z, vol = np.random.standard_normal(), np.sqrt(variance)  # noqa: NPY002
                total += vol * z - 0.5 * variance
                variance = omega + beta * variance + alpha * (z - gamma * vol) ** 2
            out[path] = total

    return kernel


def numba_loop(model: HestonNandi, days: int, paths: int) -> Array:
    out = np.empty(paths)
    _numba_kernel()(*_neutral(model), days, out)
    return out


def torch_loop(model: HestonNandi, days: int, paths: int) -> Array:
    import torch

    omega, alpha, beta, gamma, first = _neutral(model)
    variance, total = torch.full((paths,), first), torch.zeros(paths)
    for _ in range(days):
        z, vol = torch.randn(paths), variance.sqrt()
        total += vol * z - 0.5 * variance
        variance = omega + beta * variance + alpha * (z - gamma * vol) ** 2
    return total.numpy()


def torch_cell(hidden: int, days: int, paths: int) -> Array:
    """A bare `torch.nn.GRUCell` on fixed inputs, with no shocks or prices: its last state."""
    import torch

    cell, inputs, state = (
        torch.nn.GRUCell(2, hidden),
        torch.randn(paths, 2),
        torch.zeros(paths, hidden),
    )
    with torch.no_grad():
        for _ in range(days):
            state = cell(inputs, state)
    return state.numpy()
