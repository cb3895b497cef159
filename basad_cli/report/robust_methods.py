"""The sentences of the methods paragraph on groups, cohorts, the robust model and the check."""

from collections.abc import Iterator

from basad_cli.errors import counted
from basad_cli.model.prior import OUTLIER_RARITY
from basad_cli.options import PER_MILLION
from basad_cli.report.content import Content
from basad_cli.report.wording import joined


def grouping(content: Content) -> Iterator[str]:
    if not (groups := content.summary.groups):
        return
    pooled = "whose counts were summed" if content.options.transform in PER_MILLION else "which were averaged"
    how = {
        "between": f"Each group was represented by its samples, {pooled}.",
        "repeated": "Each group had a normal random intercept, whose share of the variance had a uniform prior.",
        "matched": (
            "Only differences within groups were modelled: the probability of a group's labels was Φ of "
            "the mean linear predictor of its cases less that of its controls."
        ),
    }[groups.design]
    counts = f"{counted(groups.n_samples, 'sample')} formed {counted(groups.n_groups, 'group')}"
    yield f"The {counts} by {content.options.group}. {how}"


def pooling(content: Content) -> Iterator[str]:
    if not (cohorts := content.summary.cohorts):
        return
    sizes = joined([f"{name} ({own.n_samples:,})" for name, own in cohorts.items()])
    yield f"The samples were of {len(cohorts)} cohorts: {sizes}. Each gene was standardised within its cohort."
    if content.has_intercepts:
        yield "Each cohort had its own intercept."
    if content.spec.noise_by_cohort:
        yield "Each also had its own residual variance, whose ratios were estimated beforehand and then held fixed."
    yield "The effects within each cohort are from ordinary regressions on the findings."


def robust_priors(content: Content) -> Iterator[str]:
    assert content.spec.outliers is not None
    unit = content.words.variance_unit
    widths = " or ".join(f"{variance:,.0f}{unit}" for variance in content.spec.outliers.shift_variances)
    yield (
        f"We used basad's robust model, in which the coefficient of a gene in the model had a normal prior of variance "
        f"{unit or 1}{content.words.variance_prior}."
    )
    share = content.spec.max_background_share
    limit = "" if share == 1 else f" up to {share:.2g}, the listed genes' part of it"
    yield (
        "The share of the remaining variance that all genes explained together (the spike) had a uniform "
        f"prior{limit}."
    )
    yield (
        f"Each sample could be an outlier, shifted by a normal amount of variance {widths}, with a probability "
        f"that had a Beta(1, {OUTLIER_RARITY}) prior."
    )


def checking(content: Content) -> Iterator[str]:
    if not (check := content.summary.check):
        return
    if check.switched:
        yield "The robust model was used because the findings under basad's default prior changed under it."
    elif check.hidden:
        yield "A check under basad's robust model found genes that outliers hide from this fit."
    elif check.passed and not content.selected and not content.signals:
        yield "A check under basad's robust model found no gene hidden by outliers."
    else:
        yield (
            f"The findings {'held' if check.passed else 'did not all hold'} in a check under basad's robust "
            "model, which allows for outliers and for many weak effects."
        )
