"""A model whose background lies on a grid, laid out for the chains, and the posterior that their draws give.

A sample's shift is one more candidate, whose column is the sample's indicator. The candidates are the genes,
then a shift of the first width for each suspect, then one of the second, and so on. `docs/robust.md` has the model.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from basad_cli.arrays import Floats, Ints, ranked
from basad_cli.model.covariance.grid import Grid, GridPoint
from basad_cli.model.covariance.spaces import Space
from basad_cli.model.covariance.whitened import Whitened
from basad_cli.model.mcmc.problem import (
    ROWS_AT_A_TIME,
    GridLayout,
    Problem,
    Rows,
    ShiftLayout,
    blank_rows,
    in_working_precision,
    padded_count,
    padded_weights,
)
from basad_cli.model.noise import Noise
from basad_cli.model.posterior.draws import Draws
from basad_cli.model.posterior.mixture import Components, LatentMixture, Mixture
from basad_cli.model.posterior.sampled import Posterior
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Start
from basad_cli.model.spec import ModelSpec

MAX_OUTLIERS = 50
"""The most outliers in one draw. Nor may they be more than a quarter of the observations."""


class GridTarget:
    def __init__(self, spec: ModelSpec, space: Space, noise: Noise, start: Start | None) -> None:
        self.spec = spec
        self.noise = noise
        self.start = start
        self.regression = space.regression
        self.grid = Grid(space, spec)
        self.genes = np.arange(len(self.regression.genes)) if start is None else start.candidates
        """The regression's genes that may enter."""
        self.shift_layout = ShiftLayout(len(self.grid.shift_deviations), len(space.suspects))
        self.count = len(self.genes) + self.shift_layout.size
        self._rows = self._rotated_candidates()

    def _rotated_candidates(self) -> Rows:
        frames = self.grid.frames
        dimensions = len(frames[0].rotation)
        rows = blank_rows(len(frames), padded_count(self.count), dimensions)
        step = ROWS_AT_A_TIME if len(self.regression.response) <= 2048 else 64
        for first in range(0, self.count, step):
            last = min(first + step, self.count)
            columns = in_working_precision(self._columns(np.arange(first, last)))
            for frame, stored in zip(frames, rows, strict=True):
                stored[first:last, :dimensions] = frame.rotate(columns)
        return rows

    def _columns(self, places: Ints) -> Floats:
        """(candidates, samples), for ascending places among the candidates."""
        genes, shifts = np.split(places, [np.searchsorted(places, len(self.genes))])
        columns = np.empty((len(places), len(self.regression.response)))
        self.regression.genes.take(self.genes[genes], axis=0, out=columns[: len(genes)], mode="clip")
        columns[len(genes) :] = self.grid.shifts(shifts - len(self.genes))
        return columns

    def whitened(self, point: GridPoint, places: Ints) -> Floats:
        """These candidates whitened at one point, from the sampler's own copy, which is already rotated."""
        rows = self._rows[self.grid.frames.index(point.frame)]
        return np.asarray(rows[places, : len(point.scales)] * point.scales)

    def problem(self, intervals: tuple[int, int]) -> Problem:
        """The chains draw a new point within `intervals` iterations: the dearer one is, the rarer."""
        grid = self.grid
        prior = self.spec.prior
        dimensions = len(grid.frames[0].rotation)
        log_weights = np.concatenate([self.regression.log_weights[self.genes], self._shift_log_weights()])
        layout = GridLayout(
            responses=np.array([frame.rotate(self.regression.response) for frame in grid.frames]),
            scales=np.array([point.scales for point in grid.points]),
            log_masses=np.array([point.log_mass for point in grid.points]),
            interval=int(np.clip(dimensions * self.count // 2500, *intervals)),
            # A response with a known noise is latent, and does not exist before the first iteration.
            first_draws=0 if self.noise.known else 20,
        )
        return Problem(
            response=np.zeros(dimensions),
            rows=self._rows,
            noise=self.noise,
            slab=prior.excess,
            log_weights=padded_weights(log_weights),
            size_prior=prior.log_model_prior(min(prior.max_size, len(self.genes))),
            first_shift=len(self.genes),
            shift_layout=self.shift_layout,
            shift_prior=self._shift_prior(),
            grid=layout,
        )

    def _shift_log_weights(self) -> Floats:
        allowed = self.regression.may_be_outlier
        if allowed is None:
            return np.zeros(self.shift_layout.size)
        return np.tile(np.where(allowed[self.grid.space.suspects], 0, -np.inf), self.shift_layout.widths)

    def _shift_prior(self) -> Floats:
        if self.spec.outliers is None:
            return np.zeros(1)
        observations = self.grid.space.observations
        most = min(max(observations // 4, 1), MAX_OUTLIERS)
        return self.spec.outliers.log_count_prior(observations, most)

    def dispersed_starts(self, products: Floats, chains: int) -> list[Ints]:
        """A first model for each chain: none, one, two and more of the genes that follow the response best.

        `products` are the genes' products with the response. A given `Start` serves every chain instead.
        """
        if self.start is not None:
            return [self.start.members] * chains
        strength = np.abs(products) * np.isfinite(self.regression.log_weights)
        leaders = ranked(strength)[: min(self.spec.prior.max_size, np.count_nonzero(strength))]
        return [leaders[:size] for size in range(chains)]

    def posterior(
        self, draws: Draws, latent: Floats | None = None, imputed: Floats | None = None
    ) -> GridPosterior:
        """The posterior of these draws.

        A response that is not wholly observed needs a row for each stored draw: the whitened `latent` response, or
        what is `imputed` above a censored one.
        """
        return GridPosterior(
            spec=self.spec,
            noise=self.noise,
            draws=draws.of_first(len(self.genes)),
            outliers=self._outlier_probabilities(draws),
            background_shares=self._background_shares(draws),
            imputed=imputed,
            target=self,
            with_shifts=draws,
            latent=latent,
        )

    def _outlier_probabilities(self, draws: Draws) -> Floats | None:
        """Each sample's probability of being an outlier. The samples of a matched group share theirs."""
        if self.spec.outliers is None:
            return None
        space = self.grid.space
        by_width = draws.inclusion[len(self.genes) :].reshape(self.shift_layout)
        probabilities = np.zeros(space.observations)
        probabilities[space.suspects] = np.minimum(by_width.sum(axis=0), 1)
        contrasts = self.regression.design.contrasts
        return probabilities if contrasts is None else probabilities @ (contrasts != 0)

    def _background_shares(self, draws: Draws) -> Floats | None:
        if self.spec.background == "fixed":
            return None
        by_point = np.array([1 - point.noise_share - point.group_share for point in self.grid.points])
        return by_point[draws.points]


@dataclass(frozen=True, kw_only=True)
class GridPosterior(Posterior):
    target: GridTarget
    with_shifts: Draws
    """The draws over all the candidates, where `draws` has the genes alone."""
    latent: Floats | None
    """(stored draws, coordinates): the whitened response, if it is latent."""

    def components(self, most: int) -> Components:
        """Stored draws, evenly spaced, since each needs its own background and latent values."""
        draws = self.with_shifts
        count = min(most, len(draws.stored))
        chosen = np.linspace(0, len(draws.stored) - 1, count).astype(np.int64)
        return Components(draws.every.subset(draws.stored[chosen], np.full(count, 1 / count)), chosen)

    def response_draws(self, components: Components, regression: Regression) -> Floats:
        if self.latent is None:
            return super().response_draws(components, regression)
        grid = self.target.grid
        scales = np.array([point.scales for point in grid.points])[self._points(components)]
        # A latent response has one frame, whose rotation is orthogonal.
        return np.asarray(self.latent[components.sources] / scales @ grid.frames[0].rotation)

    def _points(self, components: Components) -> Ints:
        return self.with_shifts.points[self.with_shifts.stored[components.sources]]

    def mixtures(self, components: Components) -> Iterator[Mixture]:
        points = self._points(components)
        for point in np.flatnonzero(np.bincount(points)).tolist():
            yield self._mixture(self.target.grid.points[point], components, np.flatnonzero(points == point))

    def _mixture(self, background: GridPoint, components: Components, places: Ints) -> Mixture:
        regression = self.target.regression
        models = components.models.subset(places, components.models.weights[places])
        members = models.visited()
        response = background.whiten(regression.response)
        data = Whitened(self.target.whitened(background, members), response, self.noise)
        mixture = Mixture(background, data, members, self.prior.excess, models, places)
        sources = components.sources[places]
        if self.imputed is not None:
            added = background.whiten(regression.residuals(self.imputed[sources]))
            return LatentMixture.of(mixture, response + added)
        if self.latent is not None:
            return LatentMixture.of(mixture, self.latent[sources])
        return mixture
