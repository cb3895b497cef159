"""Backgrounds on a grid of the shares h and ρ that `spaces.py` defines. Fixed spikes without groups are one point."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.model.covariance.background import Background, FixedPrior, SharedWork
from basad_cli.model.covariance.spaces import Frame, Space
from basad_cli.model.regression import FixedColumns
from basad_cli.model.spec import ModelSpec

BACKGROUND_SHARES = 24
"""The number of values of h, when it is learned."""
GROUP_SHARES = 10
"""The number of values of ρ, for repeated measures."""


class _Mix(NamedTuple):
    """M = `rest` B + `spike` XX', and the prior mass of that."""

    rest: float
    spike: float
    mass: float


class GridPoint(Background):
    def __init__(self, grid: Grid, frame: Frame, mix: _Mix, log_prior: float) -> None:
        self._grid = grid
        self.frame = frame
        self.spike = mix.spike
        self.noise_share = mix.rest * (1 - frame.rho)
        self.group_share = mix.rest * frame.rho
        variances = mix.rest + mix.spike * frame.spikes + frame.fixed
        self.scales: Floats = variances**-0.5
        """The factors that whiten the frame's coordinates."""
        log_det = float(np.log(variances).sum()) + frame.left_out * math.log(mix.rest) + frame.log_det
        self.log_mass = log_prior - log_det / 2
        """The point's log prior, less half the log determinant of M."""

    def whiten(self, rows: Floats) -> Floats:
        return self.frame.rotate(rows) * self.scales

    def precision_times(self, whitened: Floats) -> Floats:
        return self.frame.rotate_back(whitened * self.scales)

    def squares(self, genes: Floats, shared: SharedWork) -> Floats:
        frame = self.frame
        if frame not in shared:
            shared[frame] = np.column_stack([frame.rotate(genes) ** 2, frame.squares_left_out(genes)])
        return np.asarray(shared[frame] @ np.append(self.scales**2, 1 / self.noise_share))

    def fixed_prior(self, fixed: FixedColumns, response: Floats) -> FixedPrior:
        return self._grid.space.fixed_prior(self, fixed, response, self._grid.shift_deviations)

    def observation_precisions(self, fixed: FixedColumns) -> Floats:
        precisions = np.append(self.scales**2, 1 / self.noise_share)
        return np.asarray(precisions @ self._grid.unit_squares(self.frame, fixed))

    def sample_precisions(self, fixed: FixedColumns) -> Floats:
        """A new sample is of a new group, so the groups' share counts as noise."""
        frame, squares = self._grid.ungrouped
        return squares @ (1 / (self.noise_share + self.group_share + self.spike * frame.spikes + frame.fixed))


class Grid:
    """A row of points for each ρ. Under a learned background, (h, g) is uniform on the simplex."""

    def __init__(self, space: Space, spec: ModelSpec) -> None:
        self.space = space
        self._unit_squares: dict[Frame, Floats] = {}
        self.shift_deviations = np.sqrt(() if spec.outliers is None else spec.outliers.shift_variances)
        if spec.groups == "repeated":
            rhos, edges = _cells(GROUP_SHARES)
        else:
            rhos = np.zeros(1)
            edges = np.array([0.0, 1.0])
        self.frames = [space.frame(rho) for rho in rhos.tolist()]
        self.points = [
            GridPoint(self, frame, mix, math.log(mix.mass * width))
            for frame, width in zip(self.frames, np.diff(edges), strict=True)
            for mix in _mixes(space, spec)
        ]

    def unit_squares(self, frame: Frame, fixed: FixedColumns) -> Floats:
        """`Space.unit_squares`, kept for the latest frame: the points of a row are asked one after the other."""
        if frame not in self._unit_squares:
            self._unit_squares = {frame: self.space.unit_squares(frame, fixed)}
        return self._unit_squares[frame]

    @cached_property
    def ungrouped(self) -> tuple[Frame, Floats]:
        """The frame of ρ = 0, and the squared coordinates there of single samples."""
        frame = self.space.frame(0) if self.frames[0].rho else self.frames[0]
        return frame, frame.rotate(self.space.indicators) ** 2

    def shifts(self, places: Ints) -> Floats:
        """The columns of these shifts, scaled so that they share the genes' slab of 1.

        The shifts of the first width come first, one for each suspect, then those of the second, and so on.
        """
        width, suspect = np.divmod(places, len(self.space.indicators))
        return self.space.indicators[suspect] * self.shift_deviations[width, None]


def _mixes(space: Space, spec: ModelSpec) -> list[_Mix]:
    """The points of one row."""
    if spec.background == "fixed":
        return [_Mix(rest=1.0, spike=spec.prior.spike_variance, mass=1.0)]
    regression = space.regression
    shares, edges = _cells(BACKGROUND_SHARES)
    shares = shares * spec.max_background_share
    # Beside g, a uniform prior on the simplex gives h the density 2 (1 - h).
    masses = np.diff(-((1 - edges) ** 2)) if spec.groups == "repeated" else np.diff(edges)
    p = len(regression.genes) if regression.outer_sum is None else regression.n_candidates
    return [_Mix(rest=1 - h, spike=h / p, mass=mass) for h, mass in zip(shares, masses, strict=True)]


def _cells(count: int) -> tuple[Floats, Floats]:
    """The middles and the edges of cells on (0, 1) that narrow towards both ends."""
    marks = np.sin(np.linspace(0, np.pi / 2, 2 * count + 1)) ** 2
    return marks[1::2], marks[::2]
