"""One module for each likelihood, with the sampler of its chains. `likelihood.py` says what one must provide."""

from basad_cli.model.likelihoods.censored import CensoredLikelihood
from basad_cli.model.likelihoods.cumulative import CumulativeLikelihood
from basad_cli.model.likelihoods.gaussian import GaussianLikelihood
from basad_cli.model.likelihoods.likelihood import Likelihood
from basad_cli.model.likelihoods.probit import ProbitLikelihood

LIKELIHOODS: dict[str, Likelihood] = {
    likelihood.name: likelihood
    for likelihood in (GaussianLikelihood(), ProbitLikelihood(), CensoredLikelihood(), CumulativeLikelihood())
}
"""By the names that a `ModelSpec` holds."""
