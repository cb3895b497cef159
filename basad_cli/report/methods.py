"""The methods paragraph: what was done in this fit, for pasting into a paper."""

from collections.abc import Callable, Iterator

from basad_cli.errors import counted
from basad_cli.model.posterior.rules import BIC_FLOOR, FDR_FLOOR
from basad_cli.model.posterior.signals import MIN_CORRELATION, MIN_PROBABILITY
from basad_cli.model.prior import COVARIATE_VARIANCE
from basad_cli.model.settings import MIN_TUNED_BURN_IN
from basad_cli.prepare.counts import samples_needed
from basad_cli.prepare.genes import MOST_MISSING
from basad_cli.prepare.screening import MOST_SAMPLES_FOR_SPIKES
from basad_cli.report.content import Content
from basad_cli.report.robust_methods import checking, grouping, pooling, robust_priors
from basad_cli.report.wording import joined, were

_GENE_TESTS = {
    "linear": "a t test in its linear regression on the response",
    "paired": "a paired t test on the differences between the classes within each group",
    "repeated": "t tests within and between the groups, joined as weighted z scores",
    "cox": "the score test of a Cox model (Efron's ties)",
}


def methods(content: Content) -> str:
    prior = robust_priors if content.spec.robust else _variances
    parts: tuple[Callable[[Content], Iterator[str]], ...]
    parts = (_model, grouping, pooling, _preparation, _screening, prior, _inclusion, _sampling, checking)
    parts += (_selection, _held_out, _association)
    return " ".join(sentence for part in parts for sentence in part(content))


def _model(content: Content) -> Iterator[str]:
    summary = content.summary
    words = content.words
    covariates = content.covariate_names
    yield (
        f"We related {content.say(words.subject)} to {counted(summary.n_candidates, 'candidate gene')} in "
        f"{counted(summary.n_samples, content.unit)} by Bayesian {words.regression} regression with "
        f"spike-and-slab priors (BASAD; Narisetty and He, 2014), using basad {summary.version}."
    )
    if content.level is not None:
        yield f"Each class of {content.response} was fitted against the rest in this way."
    if content.hazards:
        yield "Hazard ratios are from a Cox model (Efron's ties) of the selected genes and any covariates."
    if content.spec.groups != "matched":
        fixed = joined(["an intercept", *covariates])
        yield f"Every model included {fixed}, with {words.fixed_priors[bool(covariates)]}."
    elif covariates:
        priors = f"normal priors of variance {COVARIATE_VARIANCE:g}"
        yield f"Every model included {joined(covariates)}, standardised, with {priors}."


def _preparation(content: Content) -> Iterator[str]:
    options = content.options
    left_out = content.summary.left_out
    imputed = content.summary.imputed
    adjusted = bool(content.covariate_names)
    if left_out.samples:
        yield f"We left out {counted(left_out.samples, 'further sample')} {_why_left_out(content)}."
    if options.follow_up is not None:
        yield f"The times of the censored samples were completed from {options.follow_up}."
    if options.transform != "none":
        formula = "log2(x + 1)" if options.transform == "log2" else "log2(counts per million + 1)"
        if options.transform == "tmm":
            formula += (
                ", with library sizes scaled by the trimmed mean of M-values (Robinson and Oshlack, 2010)"
            )
        what = "Expression values and the response" if options.transform_response else "Expression values"
        yield f"{what} were transformed to {formula}."
    if options.response_scale != "none":
        replacement = (
            "its natural logarithm" if options.response_scale == "log" else "the normal scores of its ranks"
        )
        yield f"The response was replaced by {replacement}."
    gaps = f" in more than {MOST_MISSING:.0%} of the samples" if options.missing == "impute" else ""
    needed = samples_needed(content.summary.n_samples)
    reasons = [
        (left_out.excluded, "by name"),
        (left_out.unlisted, "not on a given list"),
        (left_out.low_count, f"that reached a count of {options.min_count} in fewer than {needed} samples"),
        (left_out.missing, f"with missing values{gaps}"),
        (left_out.constant, "that did not vary beyond the covariates" if adjusted else "that did not vary"),
    ]
    dropped = [f"{counted(count, 'variable')} {why}" for count, why in reasons if count]
    if dropped:
        yield f"In forming the candidates we removed {joined(dropped)}."
    if imputed.values:
        yield (
            f"In {counted(imputed.genes, 'gene')}, {were(imputed.values, 'missing value')} replaced by "
            "the gene's mean."
        )
    what = content.words.scaled
    yield f"{what} were {'adjusted for the covariates' if adjusted else 'centred'} and scaled to unit variance."


def _why_left_out(content: Content) -> str:
    needed = ["the response"]
    if content.covariate_names:
        needed.append("a covariate")
    if content.options.group is not None:
        needed.append("a group")
    if content.options.event is not None:
        needed.append("its event")
    lacking = f"lacking {' or '.join(needed)}"
    if "unmatched-samples" not in content.said:
        return lacking
    unmatched = "whose group held one class only"
    return f"{lacking}, or {unmatched}" if "samples-left-out" in content.said else unmatched


def _screening(content: Content) -> Iterator[str]:
    summary = content.summary
    options = content.options
    screen = options.screen
    kept = summary.n_kept
    if screen is None or screen >= summary.n_candidates:
        return
    partial = "partial " if content.covariate_names else ""
    remark = content.words.screened_against if content.spec.robust else ""
    yield (
        f"Screening kept the {counted(screen, 'gene')} with the largest absolute {partial}correlation with the "
        f"response{remark}."
    )
    if options.rescreen:
        yield (
            f"Rescreening (at most {counted(options.rescreen, 'round')}), which refits with the discarded genes "
            f"most likely to enter the fitted models, brought back {counted(kept - screen, 'gene')}."
        )
    if kept == summary.n_candidates:
        return
    if options.prior == "paper":
        fate = "were removed, and the prior was set for the kept genes alone"
    elif summary.n_samples > MOST_SAMPLES_FOR_SPIKES:
        fate = "were removed, but still counted in setting the prior"
    else:
        fate = "stayed in the model, held in the spike, and counted in setting the prior"
    yield f"Discarded genes {fate}; inclusion probabilities are conditional on the {counted(kept, 'kept gene')}."


def _variances(content: Content) -> Iterator[str]:
    prior = content.spec.prior
    options = content.options
    unit = content.words.variance_unit
    yield (
        f"Each coefficient had a normal prior with mean 0 and variance {prior.spike_variance:.4g}{unit} "
        f"(spike) or {prior.slab_variance:.4g}{unit} (slab){content.words.variance_prior}."
    )
    given = [part for part in ("spike", "slab") if getattr(options, f"{part}_variance") is not None]
    if len(given) == 2:
        yield "We set both variances directly."
        return
    source = f"basad's “{options.prior}” setting"
    # The learned prior's slab is a constant, which a preliminary variance does not scale.
    if options.residual_variance is not None and not (options.prior == "learned" and given == ["spike"]):
        source += f", given a preliminary residual variance of {options.residual_variance:g}"
    if given:
        yield f"We set the {given[0]} variance directly; the other follows {source}."
    else:
        yield f"These variances follow {source}."


def _inclusion(content: Content) -> Iterator[str]:
    options = content.options
    prior = content.spec.prior
    weighted = content.weighted
    lead = "Before weighting, each" if weighted else "Each"
    if prior.learned:
        yield (
            f"{lead} gene had the same prior inclusion probability, which had a "
            f"Beta(1, {prior.n_candidates}) prior and was integrated out."
        )
    else:
        text = f"{lead} gene had a prior inclusion probability of {prior.inclusion:.3g}"
        # At its ceiling of one half, the probability no longer gives the bound a tail of 0.1.
        if prior.size_bound is not None and prior.inclusion < 0.5:
            text += f", so that a model of more than K = {prior.size_bound} genes had prior probability 0.1"
        yield f"{text}."
    if len(options.size_bound) > 1:
        yield (
            f"Of the size bounds K = {joined([str(bound) for bound in options.size_bound])}, we kept "
            f"K = {prior.size_bound}, whose selected model had the lowest BIC."
        )
    if weighted:
        yield "Prior odds of inclusion were multiplied by gene-specific weights (1 for unlisted genes)."
    if prior.max_size < content.summary.n_kept:
        yield f"Models were limited to {counted(prior.max_size, 'gene')}."


def _sampling(content: Content) -> Iterator[str]:
    sampler = content.summary.sampler
    checks = content.summary.diagnostics
    how = "the Gibbs sampler of Narisetty and He" if sampler.name == "gibbs" else content.words.sampler
    single = sampler.chains == 1
    yield (
        f"The posterior was sampled by {how}: {counted(sampler.chains, 'chain')} of "
        f"{counted(sampler.iterations, 'iteration')}{'' if single else ' each'}, after a burn-in of "
        f"{sampler.burn_in:,} (seed {sampler.seed})."
    )
    if content.options.iterations is None:
        yield (
            "The length was chosen from the draws, aiming at a Monte Carlo error under "
            f"{content.options.precision:g}."
        )
    if sampler.name == "collapsed" and content.words.searches and sampler.burn_in >= MIN_TUNED_BURN_IN:
        moved = (
            "" if single else ", after which any chain in a much less probable mode was moved to the best one"
        )
        yield f"The burn-in included a search for large models{moved}."
    rhat = "undefined" if checks.rhat is None else f"{checks.rhat:.3f}"
    yield (
        f"The run {'met' if checks.converged else 'did not meet'} basad's convergence criteria (split R-hat "
        f"of the log posterior {rhat}; largest Monte Carlo standard error of a posterior inclusion "
        f"probability, PIP, {checks.max_mcse:.2g})."
    )


def _selection(content: Content) -> Iterator[str]:
    options = content.options
    credible = (
        f", and called a credible set when it reached {options.coverage:g}" if content.converged else ""
    )
    if options.rule == "median":
        known = " (the median probability model)" if options.threshold == 0.5 else ""
        yield f"Genes with a PIP above {options.threshold:g} were selected{known}."
    elif options.rule == "signals":
        yield (
            f"Genes with a PIP above {options.threshold:g} were selected, and from each signal without such a gene "
            "the member of highest PIP."
        )
    elif options.rule == "fdr":
        yield (
            f"Among genes with a PIP above {FDR_FLOOR:g}, ranked by PIP, we selected the longest list whose "
            f"expected false discovery rate (the mean of 1 − PIP) was at most {options.fdr:g}."
        )
    else:
        samples = "" if content.spec.outliers is None else " without the outliers"
        yield (
            f"Genes with a PIP above {BIC_FLOOR:g} were ranked by PIP, the nested models were refitted by "
            f"{content.words.refit}{samples}, and the one with "
            f"the lowest {'BIC' if options.rule == 'bic' else 'extended BIC'} was selected."
        )
    yield (
        f"Genes that replaced one another in the posterior, with absolute pairwise "
        f"{'partial ' if content.covariate_names else ''}correlations of at least {MIN_CORRELATION:g}, were grouped "
        f"into signals. A signal was reported when the probability that at least one member was in the model "
        f"reached {MIN_PROBABILITY:g}{credible}."
    )


def _held_out(content: Content) -> Iterator[str]:
    if content.summary.held_out is not None:
        unit = "matched group" if content.spec.groups == "matched" else content.unit
        yield (
            f"Predictive accuracy is that of the average over models, with each {unit} left out in turn by "
            "importance sampling from the posterior."
        )


def _association(content: Content) -> Iterator[str]:
    association = content.summary.association
    if association is None or association.test is None:
        return
    text = f"Each candidate was also tested by itself, by {_GENE_TESTS[association.test]}"
    if association.test == "cox" and content.spec.groups == "repeated":
        text += " with a robust variance by group"
    if content.covariate_names:
        text += ", adjusted for the covariates"
    if association.outliers:
        text += f", without {counted(len(association.outliers), 'outlying sample')}"
    if any(message.code == "effects-recentred" for message in content.summary.messages):
        text += ", against the effect that most genes shared (Tukey's biweight estimate)"
    together = "" if content.level is None else ", over the tests of all classes together"
    yield f"{text}. The p-values were adjusted by the method of Benjamini and Hochberg{together}."
