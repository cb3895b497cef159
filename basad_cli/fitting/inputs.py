"""What `model` is given for a fit: the regression, its priors and the settings."""

import math

from basad_cli.errors import UsageError
from basad_cli.fitting.screened import Screened
from basad_cli.model.inference import Inference, infer
from basad_cli.model.prior import Prior, default_variances, inclusion_prior
from basad_cli.model.regression import Regression
from basad_cli.model.settings import Sampling, SelectionRule
from basad_cli.options import Options
from basad_cli.parallel.threads import Progress


def run_inference(screened: Screened, regression: Regression, progress: Progress) -> Inference:
    options, response, n = screened.genes.options, screened.response, len(regression.response)
    if screened.robust:
        priors = [robust_prior(screened, regression)]
    else:
        p = len(regression.genes) if options.prior == "paper" else regression.n_candidates
        spike, slab = response.family.variances(
            *default_variances(options.prior, n, p), response.scale, options
        )
        priors = make_priors(options, spike, slab, n, _degrees(regression), p)
    selection = SelectionRule(options.rule, options.threshold, options.fdr)
    return infer(response.family, regression, priors, sampling_of(options), selection, progress)


def sampling_of(options: Options) -> Sampling:
    return Sampling(*(getattr(options, name) for name in Sampling._fields))


def robust_prior(screened: Screened, regression: Regression) -> Prior:
    p, cap = regression.n_candidates, screened.genes.options.max_size or _degrees(regression) // 2
    return Prior(0.0, 1.0, 1 / (p + 1), None, cap, p, True, screened.response.family.shift_variances)


def _degrees(regression: Regression) -> int:
    return regression.degrees if regression.contrasts is None else len(regression.contrasts)


def make_priors(options: Options, spike: float, slab: float, n: int, degrees: int, p: int) -> list[Prior]:
    """One for each size bound. `spike` and `slab` are the variances that the options may replace."""
    spike, slab = options.spike_variance or spike, options.slab_variance or slab
    if slab <= spike:
        raise UsageError(
            f"the slab variance ({slab:g}) must be larger than the spike variance ({spike:g}): "
            "set --slab-variance or --spike-variance."
        )
    learned, cap = options.prior == "learned", options.max_size or degrees // 2
    inclusions: dict[int | None, float] = {None: options.prior_inclusion or 1 / (p + 1)}
    if not learned and options.prior_inclusion is None:
        inclusions = {
            bound: inclusion_prior(p, bound) for bound in options.size_bound or (max(10, int(math.log(n))),)
        }
    return [
        Prior(spike, slab, q, bound, cap, p, learned, cap_given=bool(options.max_size))
        for bound, q in inclusions.items()
    ]
