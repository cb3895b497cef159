"""Backgrounds on a grid of shares: M = (1 - h - g) I + h XX'/p + g ZZ', with Z the groups' indicators.

With ρ = g / (1 - h), that is (1 - h) B + h XX'/p for B = (1 - ρ) I + ρ ZZ'. For each ρ there is one frame of
coordinates in which both B and XX' are diagonal, so that a new h only rescales the coordinates.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints, row_squares
from basad_cli.model.background import Background, FixedPrior
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.regression import FixedColumns, Regression

BACKGROUND_SHARES, GROUP_SHARES = 24, 10


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates in which B is the identity. With many samples they span only the columns of the regression."""

    span: Floats | None
    """Orthonormal rows, applied before `turn`."""
    turn: Floats
    spikes: Floats
    """The diagonal of XX'."""
    fixed: Floats
    """The diagonal of the covariates' part of M, if they have one."""
    group_share: float = 0.0
    """ρ."""
    log_det: float = 0.0
    """Of B."""
    left_out: int = 0
    """Dimensions beyond the span, which hold noise alone."""

    def rotate(self, rows: Floats) -> Floats:
        return (rows if self.span is None else rows @ self.span.T) @ self.turn.T.astype(
            rows.dtype, copy=False
        )

    def beyond(self, genes: Floats) -> Floats:
        """Each gene's sum of squares in the dimensions left out."""
        if self.span is None or not self.left_out:
            return np.zeros(len(genes))
        return row_squares(genes) - row_squares(genes @ self.span.T)

    def rotate_back(self, rows: Floats) -> Floats:
        return rows @ self.turn if self.span is None else rows @ self.turn @ self.span


def _cells(count: int) -> tuple[Floats, Floats]:
    """The middles and edges of cells on (0, 1) that narrow towards both ends."""
    marks = np.sin(np.linspace(0, np.pi / 2, 2 * count + 1)) ** 2
    return marks[1::2], marks[::2]


class ObservedSpace:
    """For a response that is observed: the covariates have flat priors, and are projected out."""

    def __init__(self, regression: Regression, shifted: Ints) -> None:
        self.regression, self.shifted, n = regression, shifted, len(regression.response)
        self.observations = n
        groups = np.empty(0, np.int64) if regression.groups is None else regression.groups
        self._groups = np.zeros((groups.max(initial=-1) + 1, n))
        self._groups[groups, np.arange(len(groups))] = 1
        self.indicators, intercepts = regression.indicators(shifted), regression.residuals(self._groups)

        latent = regression.indicators(regression.censored)
        columns = [regression.genes, self.indicators, intercepts, latent, regression.response[None]]
        if regression.outer_sum is None and sum(map(len, columns)) < regression.degrees:
            self._span, self._dense = _span(columns), False
            genes = regression.genes @ self._span.T
            self._spikes = genes.T @ genes
        else:
            self._span = np.linalg.qr(regression.fixed.T, mode="complete")[0].T[len(regression.fixed) :]
            self._spikes, self._dense = self._span @ regression.spikes @ self._span.T, True
        self._intercepts = intercepts @ self._span.T

    @cached_property
    def _group_axes(self) -> tuple[Floats, Floats]:
        sizes, axes = np.linalg.eigh(self._intercepts.T @ self._intercepts)
        return np.maximum(sizes, 0), axes

    def frame(self, share: float) -> Frame:
        left_out, spikes, log_det = self.regression.degrees - len(self._span), self._spikes, 0.0
        if share:
            sizes, axes = self._group_axes
            white = axes.T / np.sqrt(1 - share + share * sizes)[:, None]
            spikes = white @ spikes @ white.T
            log_det = float(np.log(1 - share + share * sizes).sum()) + left_out * math.log1p(-share)
        values, vectors = np.linalg.eigh(spikes)
        turn = vectors.T @ white if share else vectors.T
        span, turn = (None, turn @ self._span) if self._dense else (self._span, turn)
        return Frame(span, turn, np.maximum(values, 0), np.zeros(len(values)), share, log_det, left_out)

    def fixed_prior(
        self, point: GridPoint, fixed: FixedColumns, response: Floats, deviations: Floats
    ) -> FixedPrior:
        to_fixed = fixed.from_scores @ fixed.basis
        groups = to_fixed @ self._groups.T
        return FixedPrior(
            to_fixed @ response,
            point.noise * row_squares(fixed.from_scores) + point.groups * row_squares(groups),
            -point.groups * point.whiten(groups @ self._groups),
            np.asarray(np.kron(deviations, to_fixed[:, self.shifted]), np.float64),
        )


def _span(columns: list[Floats]) -> Floats:
    """Orthonormal rows that span those of `columns`, without a copy of them all."""
    scaled = [1 / np.sqrt(np.maximum(row_squares(part), 1e-10)) for part in columns]
    scales = np.concatenate(scaled)
    gram = np.block([[one @ other.T for other in columns] for one in columns]) * scales * scales[:, None]
    values, vectors = np.linalg.eigh(gram)
    weights = (vectors * scales[:, None])[:, values > 1e-10] / np.sqrt(values[values > 1e-10])
    parts = np.split(weights, np.cumsum([len(part) for part in columns])[:-1])
    span: Floats = parts[0].T @ columns[0]
    for part, rows in zip(parts[1:], columns[1:], strict=True):
        span += part.T @ rows
    return span


class LatentSpace:
    """For a latent response: the covariates are part of M, and a matched group is one observation."""

    def __init__(self, regression: Regression) -> None:
        self.regression, self._fixed = regression, regression.observed(regression.fixed)
        self.observations = self._fixed.shape[1]
        self.shifted = np.arange(self.observations)
        contrasts = regression.contrasts
        self.indicators = (
            np.eye(self.observations) if contrasts is None else contrasts / row_squares(contrasts)[:, None]
        )

    def frame(self, share: float) -> Frame:
        """Its `turn` is orthogonal, with the widest directions last."""
        regression, covariates = self.regression, COVARIATE_VARIANCE * self._fixed.T @ self._fixed
        away = np.eye(self.observations) - np.linalg.pinv(self._fixed, 1e-10) @ self._fixed
        spikes = away @ regression.observed(regression.observed(regression.spikes).T) @ away
        turn = settled_signs(np.linalg.eigh(spikes / regression.n_candidates + covariates)[1]).T
        values, fixed = (np.einsum("ij,ij->i", turn @ part, turn) for part in (spikes, covariates))
        values, fixed = (np.where(part > 1e-11 * part.max(), part, 0) for part in (values, fixed))
        return Frame(regression.contrasts, np.ascontiguousarray(turn), values, fixed)

    def fixed_prior(
        self, point: GridPoint, fixed: FixedColumns, response: Floats, deviations: Floats
    ) -> FixedPrior:
        # Matched samples say nothing about an intercept, and have none.
        to_units = fixed.to_units * (np.abs(self._fixed).max(axis=1) > 1e-9)
        covariance = COVARIATE_VARIANCE * point.whiten(to_units @ fixed.standardised)
        shifts = np.zeros((len(to_units), len(deviations) * self.observations))
        return FixedPrior(
            np.zeros(len(to_units)), COVARIATE_VARIANCE * row_squares(to_units), covariance, shifts
        )


def settled_signs(vectors: Floats) -> Floats:
    """Rounding decides the signs of eigenvectors, and must not change the draws."""
    return np.asarray(vectors * np.where(np.sin(np.arange(1, len(vectors) + 1) ** 2) @ vectors < 0, -1, 1))


class GridPoint(Background):
    def __init__(self, grid: Grid, frame: Frame, rest: float, spike: float, log_prior: float) -> None:
        """M = `rest` B + `spike` XX'."""
        self._grid, self.frame, self.spike = grid, frame, spike
        self.noise, self.groups = rest * (1 - frame.group_share), rest * frame.group_share
        variances = rest + spike * frame.spikes + frame.fixed
        self.scales: Floats = variances**-0.5
        log_det = float(np.log(variances).sum()) + frame.left_out * math.log(rest) + frame.log_det
        self.log_mass = log_prior - log_det / 2

    def whiten(self, rows: Floats) -> Floats:
        return self.frame.rotate(rows) * self.scales

    def precision_times(self, whitened: Floats) -> Floats:
        return self.frame.rotate_back(whitened * self.scales)

    def squares(self, genes: Floats, shared: dict[object, Floats]) -> Floats:
        frame = self.frame
        if frame not in shared:
            shared[frame] = np.column_stack([frame.rotate(genes) ** 2, frame.beyond(genes)])
        return np.asarray(shared[frame] @ np.append(self.scales**2, 1 / self.noise))

    def fixed_prior(self, fixed: FixedColumns, response: Floats) -> FixedPrior:
        return self._grid.space.fixed_prior(self, fixed, response, self._grid.deviations)

    def sample_precisions(self, fixed: FixedColumns) -> Floats:
        """A new sample is of a new group, so the groups' share counts as noise."""
        frame, squares = self._grid.ungrouped
        return squares @ (1 / (self.noise + self.groups + self.spike * frame.spikes + frame.fixed))


class Grid:
    """A row of points for each ρ. With `spike` the spikes are fixed, and else (h, g) is uniform on the simplex."""

    def __init__(
        self, space: ObservedSpace | LatentSpace, shift_variances: tuple[float, ...], spike: float | None
    ) -> None:
        regression, self.space, self.deviations = space.regression, space, np.sqrt(shift_variances)
        shares, edges = (
            _cells(GROUP_SHARES) if regression.groups is not None else (np.zeros(1), np.arange(2.0))
        )
        self.frames = [space.frame(share) for share in shares.tolist()]
        row = [(1.0, spike or 0.0, 1.0)]
        if spike is None:
            middles, ends = _cells(BACKGROUND_SHARES)
            masses = np.diff(ends if regression.groups is None else -((1 - ends) ** 2))
            p = len(regression.genes) if regression.outer_sum is None else regression.n_candidates
            row = list(zip(1 - middles, middles / p, masses, strict=True))
        self.points = [
            GridPoint(self, frame, rest, variance, math.log(mass * width))
            for frame, width in zip(self.frames, np.diff(edges), strict=True)
            for rest, variance, mass in row
        ]

    @cached_property
    def ungrouped(self) -> tuple[Frame, Floats]:
        """The frame of ρ = 0, and the squared coordinates there of single samples."""
        frame = self.space.frame(0) if self.frames[0].group_share else self.frames[0]
        return frame, frame.rotate(self.space.indicators) ** 2

    def shifts(self, places: Ints) -> Floats:
        """The columns of these shifts, scaled so that they share the genes' slab of 1."""
        width, sample = np.divmod(places, len(self.space.indicators))
        return self.space.indicators[sample] * self.deviations[width, None]
