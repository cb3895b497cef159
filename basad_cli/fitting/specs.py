"""From the options to what `model` is given: the models to try, and how to sample and select."""

import math

import numpy as np

from basad_cli.errors import UsageError
from basad_cli.fitting.screened import Screened
from basad_cli.model.inference import Inference, infer
from basad_cli.model.prior import Prior, default_variances, inclusion_prior
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, SelectionRule
from basad_cli.model.spec import ModelSpec
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress
from basad_cli.phrases import Flag
from basad_cli.prepare.genes import Status

FULL_BACKGROUND_GENES = 100
"""A list of at least so many candidates has the whole background to itself."""


def run_inference(screened: Screened, regression: Regression, progress: Progress) -> Inference:
    options = screened.options
    specs = [robust_spec(screened, regression)] if screened.robust else _paper_specs(screened, regression)
    selection = SelectionRule(options.rule, options.threshold, options.fdr)
    return infer(specs, regression, sampling_of(options), selection, progress)


def sampling_of(options: Options) -> Sampling:
    return Sampling(
        burn_in=options.burn_in,
        iterations=options.iterations,
        chains=options.chains,
        seed=options.seed,
        threads=options.threads,
        sampler=options.sampler,
        precision=options.precision,
    )


def robust_spec(screened: Screened, regression: Regression) -> ModelSpec:
    """The model of `docs/robust.md`, which learns the background, the sparsity and the outliers."""
    likelihood = screened.response.family.likelihood
    max_size = screened.options.max_size
    prior = Prior(
        spike_variance=0.0,
        slab_variance=1.0,
        inclusion=1 / (regression.n_candidates + 1),
        size_bound=None,
        max_size=max_size or _degrees(regression) // 2,
        n_candidates=regression.n_candidates,
        learned=True,
        cap_given=max_size is not None,
    )
    return ModelSpec(
        likelihood=likelihood.name,
        background="learned",
        max_background_share=_max_background_share(screened),
        outliers=likelihood.outlier_prior,
        groups=screened.design.group_kind,
        noise_by_cohort=regression.design.variances is not None,
        prior=prior,
    )


def _max_background_share(screened: Screened) -> float:
    """A short list of candidates gets only its genes' part of the background.

    Were they to share all of it, a gene's spike would be as wide as its slab, and being in the model would mean
    nothing.
    """
    listed = len(screened.order)
    unlisted = int(np.count_nonzero(screened.survey.status == Status.UNLISTED)) + screened.unlisted_elsewhere
    return min(1.0, listed / min(listed + unlisted, FULL_BACKGROUND_GENES))


def _paper_specs(screened: Screened, regression: Regression) -> list[ModelSpec]:
    """The model of `docs/method.md`, once for each size bound."""
    options = screened.options
    response = screened.response
    n = len(regression.response)
    p = len(regression.genes) if options.prior == "paper" else regression.n_candidates
    spike, slab = default_variances(options.prior, n, p)
    spike, slab = response.family.variances(spike, slab, response.scale, options)
    return [
        ModelSpec(
            likelihood=response.family.likelihood.name,
            background="fixed",
            outliers=None,
            groups=screened.design.group_kind,
            noise_by_cohort=regression.design.variances is not None,
            prior=prior,
        )
        for prior in make_priors(options, spike, slab, n, _degrees(regression), p)
    ]


def _degrees(regression: Regression) -> int:
    """The number of independent observations that the genes can use."""
    contrasts = regression.design.contrasts
    return regression.degrees if contrasts is None else len(contrasts)


def make_priors(options: Options, spike: float, slab: float, n: int, degrees: int, p: int) -> list[Prior]:
    """A prior for each size bound. `spike` and `slab` are the default variances, which the options may replace."""
    spike = options.spike_variance or spike
    slab = options.slab_variance or slab
    if slab <= spike:
        raise UsageError(
            f"the slab variance ({slab:g}) must be larger than the spike variance ({spike:g}): set ",
            Flag("slab_variance"),
            " or ",
            Flag("spike_variance"),
            ".",
        )
    return [
        Prior(
            spike_variance=spike,
            slab_variance=slab,
            inclusion=inclusion,
            size_bound=bound,
            max_size=options.max_size or degrees // 2,
            n_candidates=p,
            learned=options.prior == "learned",
            cap_given=options.max_size is not None,
        )
        for bound, inclusion in _inclusions(options, n, p).items()
    ]


def _inclusions(options: Options, n: int, p: int) -> dict[int | None, float]:
    """Each prior probability of inclusion to try, by the size bound that it follows from."""
    if options.prior_inclusion is not None:
        return {None: options.prior_inclusion}
    if options.prior == "learned":
        return {None: 1 / (p + 1)}
    bounds = options.size_bound or (max(10, int(math.log(n))),)
    return {bound: inclusion_prior(p, bound) for bound in bounds}
