"""Adaptive random-walk Metropolis, with flat priors over the box of a likelihood."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hnrnn._core.progress import progress_bar
from hnrnn._core.units import Array
from hnrnn.models.likelihood import Likelihood

_TARGET_ACCEPTANCE = 0.234
_ADAPT_EVERY = 100


def sample_posterior(likelihood: Likelihood, start: Array, draws: int, seed: int) -> Array:
    """`draws` points after a burn-in half as long.

    The proposal learns its shape and size during the burn-in only, so the kept chain is Markov.
    """
    generator = np.random.default_rng(seed)
    size, burn_in = len(start), draws // 2
    scores = likelihood.scores(start)
    width = likelihood.high - likelihood.low
    first_shape = np.linalg.inv(scores.T @ scores + np.diag(100 / width**2))
    root: Array = np.linalg.cholesky(first_shape)
    log_scale = np.log(2.38 / np.sqrt(size))
    chain: Array = np.empty((burn_in + draws, size))
    point, height = start, likelihood.total(start)
    with progress_bar("sampling", len(chain)) as advance:
        for step in range(len(chain)):
            proposal = point + np.exp(log_scale) * root @ generator.standard_normal(size)
            inside = np.all((proposal >= likelihood.low) & (proposal <= likelihood.high))
            proposed = likelihood.total(proposal) if inside else -np.inf
            acceptance = np.exp(min(proposed - height, 0))
            if generator.random() < acceptance:
                point, height = proposal, proposed
            chain[step] = point
            if step < burn_in:
                log_scale += (acceptance - _TARGET_ACCEPTANCE) / (10 + step) ** 0.6
                if step >= 2 * _ADAPT_EVERY and step % _ADAPT_EVERY == 0:
                    root = np.linalg.cholesky(
                        np.cov(chain[step // 4 : step].T) + 0.01 * first_shape
                    )
            advance()
    return chain[burn_in:]


def effective_size(chain: Array) -> float:
    """Geyer's initial positive sequence estimate for one parameter's draws."""
    centred = chain - chain.mean()
    if not centred.any():
        return 1.0
    spectrum = np.abs(np.fft.rfft(centred, 2 * len(chain))) ** 2
    correlation = np.fft.irfft(spectrum)[: len(chain) // 2 * 2] / (centred @ centred)
    pairs = correlation.reshape(-1, 2).sum(1)
    positive = pairs[np.cumprod(pairs > 0).astype(bool)]
    return float(len(chain) / max(2 * positive.sum() - 1, 1))


def posterior_tables(
    chain: Array, parameters: Callable[[Array], dict[str, float]]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The draws as parameters, and their means, deviations, 95% intervals and effective sizes."""
    points, positions = np.unique(chain, axis=0, return_inverse=True)
    draws = (
        pd.DataFrame([parameters(x) for x in points]).iloc[positions.ravel()].reset_index(drop=True)
    )
    summary = {
        "estimate": draws.mean(),
        "stderr": draws.std(),
        "lower": draws.quantile(0.025),
        "upper": draws.quantile(0.975),
        "ess": draws.apply(lambda column: effective_size(column.to_numpy())),
    }
    return draws, pd.DataFrame(summary)
