"""The coordinates in which the backgrounds of a grid are diagonal.

M = (1 - h - g) I + h XX'/p + g ZZ', with Z the groups' indicators. With ρ = g / (1 - h), that is
(1 - h) B + h XX'/p for B = (1 - ρ) I + ρ ZZ'. For each ρ there is one frame of coordinates in which both B and XX'
are diagonal, so that a new h only rescales the coordinates. Among cohorts, the diagonal of their noise's variances, D,
takes the place of I.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from basad_cli.arrays import Floats, Ints, inverse_cholesky, row_squares
from basad_cli.model.covariance.background import Background, FixedPrior
from basad_cli.model.covariance.fixed import spike_background
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.regression import FixedColumns, Regression

MAX_SUSPECTS = 256
"""The most samples of an observed response that may be outliers."""


@dataclass(frozen=True, eq=False)
class Frame:
    """Coordinates in which B is the identity. With many samples they span only the columns of the regression."""

    span: Floats | None
    """Rows that take the samples to fewer dimensions, applied before `rotation`."""
    rotation: Floats
    spikes: Floats
    """The diagonal of XX'."""
    fixed: Floats
    """The diagonal of the covariates' part of M, if they have one."""
    rho: float = 0.0
    """The groups' share of the variance that is not the background's."""
    log_det: float = 0.0
    """The log determinant of B."""
    left_out: int = 0
    """The number of dimensions beyond the span, which hold noise alone."""

    def rotate(self, rows: Floats) -> Floats:
        """Rows over the samples, as rows over these coordinates."""
        spanned = rows if self.span is None else rows @ self.span.T
        return spanned @ self.rotation.T.astype(rows.dtype, copy=False)

    def rotate_back(self, rows: Floats) -> Floats:
        """The transpose of `rotate`."""
        spanned = rows @ self.rotation
        return spanned if self.span is None else spanned @ self.span

    def squares_left_out(self, genes: Floats) -> Floats:
        """Each gene's sum of squares in the dimensions beyond the span."""
        if self.span is None or not self.left_out:
            return np.zeros(len(genes))
        return row_squares(genes) - row_squares(genes @ self.span.T)


class Space(ABC):
    """What is observed of a regression, and how its covariates are dealt with."""

    regression: Regression
    observations: int
    suspects: Ints
    """The observations that may be outliers."""
    indicators: Floats
    """(suspects, samples): the direction in which a shift moves each of them."""

    @abstractmethod
    def frame(self, rho: float) -> Frame:
        """The coordinates for this share of the groups."""

    @abstractmethod
    def unit_squares(self, frame: Frame, fixed: FixedColumns) -> Floats:
        """(coordinates + 1, observations): the squares of each observation's indicator in the frame, and beyond it."""

    @abstractmethod
    def fixed_prior(
        self, background: Background, fixed: FixedColumns, response: Floats, shift_deviations: Floats
    ) -> FixedPrior:
        """How the intercept and covariates depend on one background of the grid, and on the shifts."""


class ObservedSpace(Space):
    """For a response that is observed: the covariates have flat priors, and are projected out."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self.observations = len(regression.response)
        self.suspects = _suspects(regression)
        self.indicators = regression.indicators(self.suspects)
        self._groups = _group_indicators(regression)

        intercepts = regression.residuals(self._groups)
        censored = regression.indicators(regression.censored)
        columns = [regression.genes, self.indicators, intercepts, censored, regression.response[None]]
        few_columns = sum(map(len, columns)) < regression.degrees
        self._reduced = few_columns and regression.outer_sum is None and regression.design.variances is None
        if self._reduced:
            self._span = _span(columns)
            genes = regression.genes @ self._span.T
            self._spikes = genes.T @ genes
        else:
            complete_basis = np.linalg.qr(regression.fixed.T, mode="complete")[0].T
            self._span = complete_basis[len(regression.fixed) :]
            self._spikes = self._span @ regression.spikes @ self._span.T
        self._intercepts = intercepts @ self._span.T

    @cached_property
    def _group_axes(self) -> tuple[Floats, Floats]:
        """The eigenvalues and eigenvectors of ZZ'."""
        sizes, axes = np.linalg.eigh(self._intercepts.T @ self._intercepts)
        return np.maximum(sizes, 0), axes

    def _whitening(self, rho: float) -> tuple[Floats, float]:
        """A matrix that turns B into the identity on the span, and the log determinant of B there."""
        noise = self.regression.design.variances
        if noise is None:
            sizes, axes = self._group_axes
            variances = 1 - rho + rho * sizes
            return axes.T / np.sqrt(variances)[:, None], float(np.log(variances).sum())
        whitening = inverse_cholesky(
            (1 - rho) * (self._span * noise) @ self._span.T + rho * self._intercepts.T @ self._intercepts
        )
        return whitening, -2 * float(np.log(whitening.diagonal()).sum())

    def frame(self, rho: float) -> Frame:
        left_out = self.regression.degrees - len(self._span)
        if rho or self.regression.design.variances is not None:
            whitening, log_det = self._whitening(rho)
            values, vectors = np.linalg.eigh(whitening @ self._spikes @ whitening.T)
            rotation = vectors.T @ whitening
            log_det += left_out * math.log1p(-rho)
        else:
            values, vectors = np.linalg.eigh(self._spikes)
            rotation = vectors.T
            log_det = 0.0
        return Frame(
            span=self._span if self._reduced else None,
            rotation=rotation if self._reduced else rotation @ self._span,
            spikes=np.maximum(values, 0),
            fixed=np.zeros(len(values)),
            rho=rho,
            log_det=log_det,
            left_out=left_out,
        )

    def unit_squares(self, frame: Frame, fixed: FixedColumns) -> Floats:
        if frame.span is None:
            return np.vstack([frame.rotation**2, np.zeros(self.observations)])
        beyond = 1 - row_squares(fixed.basis.T) - row_squares(frame.span.T)
        return np.vstack([(frame.rotation @ frame.span) ** 2, np.maximum(beyond, 0)])

    def fixed_prior(
        self, background: Background, fixed: FixedColumns, response: Floats, shift_deviations: Floats
    ) -> FixedPrior:
        least_squares = fixed.from_scores @ fixed.basis
        of_groups = least_squares @ self._groups.T
        noise_variance = background.noise_share * row_squares(fixed.from_scores)
        covariance = -background.group_share * background.whiten(of_groups @ self._groups)
        if (noise := self.regression.design.variances) is not None:
            # Under unequal noise, the least-squares estimates go with the residuals.
            noise_variance = background.noise_share * (least_squares**2 @ noise)
            covariance -= background.noise_share * background.whiten(least_squares * noise)
        return FixedPrior(
            offset=least_squares @ response,
            variance=noise_variance + background.group_share * row_squares(of_groups),
            covariance=covariance,
            shift_loadings=np.asarray(np.kron(shift_deviations, least_squares[:, self.suspects]), np.float64),
        )


def _suspects(regression: Regression) -> Ints:
    """All samples, or among many, those with the largest residuals of a ridge regression."""
    if len(regression.response) <= MAX_SUSPECTS:
        return np.arange(len(regression.response))
    ridge = spike_background(regression, 1 / regression.n_candidates)
    residuals = np.abs(ridge.precision_times(ridge.whiten(regression.response)))
    if regression.design.variances is not None:
        residuals /= np.sqrt(regression.design.variances)
    return np.sort(np.argsort(-residuals.astype(np.float32), kind="stable")[:MAX_SUSPECTS])


def _group_indicators(regression: Regression) -> Floats:
    """Z', with the shape (groups, samples). It has no rows without random intercepts."""
    groups = regression.design.intercepts
    if groups is None:
        return np.zeros((0, len(regression.response)))
    return np.asarray(np.arange(groups.max() + 1)[:, None] == groups, np.float64)


def _span(columns: list[Floats]) -> Floats:
    """Orthonormal rows that span those of all the arrays, from their Gram matrix and without a copy of them."""
    scales = np.concatenate([1 / np.sqrt(np.maximum(row_squares(part), 1e-10)) for part in columns])
    gram = np.block([[one @ other.T for other in columns] for one in columns]) * scales * scales[:, None]
    values, vectors = np.linalg.eigh(gram)
    nonzero = values > 1e-10
    weights = (vectors * scales[:, None])[:, nonzero] / np.sqrt(values[nonzero])
    ends = np.cumsum([len(part) for part in columns])
    weights_by_array = np.split(weights, ends[:-1])
    span: Floats = weights_by_array[0].T @ columns[0]
    for part, rows in zip(weights_by_array[1:], columns[1:], strict=True):
        span += part.T @ rows
    return span


class LatentSpace(Space):
    """For a latent response: the covariates are part of M, and a matched group is one observation."""

    def __init__(self, regression: Regression) -> None:
        self.regression = regression
        self._fixed = regression.design.observed(regression.fixed)
        self.observations = self._fixed.shape[1]
        self.suspects = np.arange(self.observations)
        contrasts = regression.design.contrasts
        if contrasts is None:
            self.indicators = np.eye(self.observations)
        else:
            self.indicators = contrasts / row_squares(contrasts)[:, None]

    def frame(self, rho: float) -> Frame:
        """The rotation is orthogonal, with the widest directions last. There are no random intercepts, so ρ is 0."""
        regression = self.regression
        observed = regression.design.observed
        covariates = COVARIATE_VARIANCE * self._fixed.T @ self._fixed
        projection = np.eye(self.observations) - np.linalg.pinv(self._fixed, 1e-10) @ self._fixed
        spikes = projection @ observed(observed(regression.spikes).T) @ projection
        # The two parts lie in orthogonal subspaces, so the eigenvectors of their sum make both diagonal.
        vectors = np.linalg.eigh(spikes / regression.n_candidates + covariates)[1]
        rotation = _with_fixed_signs(vectors).T
        return Frame(
            span=regression.design.contrasts,
            rotation=np.ascontiguousarray(rotation),
            spikes=_diagonal_in(rotation, spikes),
            fixed=_diagonal_in(rotation, covariates),
        )

    def unit_squares(self, frame: Frame, fixed: FixedColumns) -> Floats:
        return np.vstack([frame.rotation**2, np.zeros(self.observations)])

    def fixed_prior(
        self, background: Background, fixed: FixedColumns, response: Floats, shift_deviations: Floats
    ) -> FixedPrior:
        # Matched samples say nothing about an intercept, and have none.
        is_observed = np.abs(self._fixed).max(axis=1) > 1e-9
        to_units = fixed.to_units * is_observed
        return FixedPrior(
            offset=np.zeros(len(to_units)),
            variance=COVARIATE_VARIANCE * row_squares(to_units),
            covariance=COVARIATE_VARIANCE * background.whiten(to_units @ fixed.standardised),
            shift_loadings=np.zeros((len(to_units), len(shift_deviations) * self.observations)),
        )


def _diagonal_in(rotation: Floats, matrix: Floats) -> Floats:
    """The diagonal of the rotated matrix, with exact zeros where only rounding is left."""
    diagonal = np.einsum("ij,ij->i", rotation @ matrix, rotation)
    return np.where(diagonal > 1e-11 * diagonal.max(), diagonal, 0)


def _with_fixed_signs(vectors: Floats) -> Floats:
    """Each column turned towards one arbitrary direction. Rounding decides an eigenvector's sign, and must
    not change the draws."""
    direction = np.sin(np.arange(1, len(vectors) + 1) ** 2)
    return np.asarray(vectors * np.where(direction @ vectors < 0, -1, 1))
