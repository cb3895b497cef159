"""Whether the chains can be trusted."""

from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Bools, Floats
from basad_cli.model.posterior.draws import Draws

MAX_MCSE = 0.03
MAX_CHAIN_GAP = 0.1
MAX_RHAT = 1.05
MIN_ITERATIONS = 100
"""Shorter chains can agree by not having moved."""


@dataclass(frozen=True)
class Diagnostics:
    mcse: Floats
    """The Monte Carlo standard error of each gene's PIP."""
    chain_gap: Floats
    """Each gene's highest PIP among the chains minus its lowest; with one chain, among its halves."""
    rhat: float | None
    """The split R-hat of the log posterior, or None where it is undefined."""
    iterations: int
    stuck_apart: Bools
    """The genes on which the chains disagree although each has settled: they are in different modes."""

    @property
    def converged(self) -> bool:
        return bool(
            self.iterations >= MIN_ITERATIONS
            and self.mcse.max() <= MAX_MCSE
            and self.chain_gap.max() <= MAX_CHAIN_GAP
            and self.rhat is not None
            and self.rhat <= MAX_RHAT
        )


def diagnose(draws: Draws, reference: Floats | None = None) -> Diagnostics:
    """Judge the draws. `reference` has another sampler's PIPs, which count as one more chain's in the gap."""
    batches = draws.batch_inclusion
    parts = draws.chain_inclusion
    if len(parts) == 1 and batches.shape[1] > 1:
        parts = np.array([half.mean(axis=0) for half in np.array_split(batches[0], 2)])
    gap = np.ptp(parts, axis=0)
    settled = np.ptp(batches, axis=1).max(axis=0) < gap / 2
    several_chains = len(batches) > 1
    return Diagnostics(
        mcse=monte_carlo_error(batches),
        chain_gap=gap if reference is None else np.ptp([*parts, reference], axis=0),
        rhat=split_rhat(draws.log_posterior),
        iterations=draws.iterations,
        stuck_apart=(gap > 0.5) & settled & several_chains,
    )


def monte_carlo_error(batches: Floats) -> Floats:
    """The standard error of the mean of (chains, batches, genes), by batch means."""
    chains, count, p = batches.shape
    if chains * count == 1:
        return np.full(p, 0.5)
    variance: Floats = batches.reshape(-1, p).var(axis=0, ddof=1) / (chains * count)
    if chains > 1:
        # Chains that differ far more than their batches predict are the only independent units.
        between = batches.mean(axis=1).var(axis=0, ddof=1) / chains
        variance = np.where(between > 3 * variance, between, variance)
    return np.sqrt(variance)


def split_rhat(traces: Floats) -> float | None:
    """Gelman and Rubin's R-hat on half chains. None when the chains are too short, or frozen apart."""
    half = traces.shape[1] // 2
    if half < 2:
        return None
    # A model met twice can differ in its last digits, and that is not movement.
    if np.ptp(traces) < 1e-6:
        return 1.0
    halves = np.concatenate([traces[:, :half], traces[:, -half:]])
    within = halves.var(axis=1, ddof=1).mean()
    between = halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt((half - 1) / half + between / within)) if within > 1e-20 else None
