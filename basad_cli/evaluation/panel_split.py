"""The panels of one training set, with the fit, the reference genes and the size all found again, on its test set."""

from dataclasses import dataclass, replace

import numpy as np

from basad_cli.arrays import Floats, Ints
from basad_cli.evaluation.holdout import Cohort, Holdout
from basad_cli.families.parts import Part
from basad_cli.fitting.panel.panels import Panels
from basad_cli.fitting.panel.whole import Spectra, WholeModel
from basad_cli.fitting.pipeline import first_analysis
from basad_cli.fitting.predictors import averaged
from basad_cli.model.predictive import Predictive
from basad_cli.options import Options
from basad_cli.parallel.threads import no_progress
from basad_cli.results.model import Predictor

CHAINS = 2
BURN_IN = 250
ITERATIONS = 500
"""The run of a training set's fit, unless the user's is shorter. A mean prediction needs far less than a PIP does."""


@dataclass(frozen=True)
class PanelSplit:
    """Predictions are for the test samples, as `Family.scores` takes them."""

    by_size: list[Floats]
    """From 0, which is the covariates alone."""
    whole: Floats
    """The whole model's."""
    genes: Ints
    """The panel of the size that was asked for, or that the training set chose, as rows of the cohort."""
    scores: dict[Part, Floats]
    """That panel's linear predictor."""
    added: dict[Part, Floats]
    """What its genes add there to the covariates' part."""

    @property
    def panel(self) -> Floats:
        return self.by_size[len(self.genes)]


def brief(options: Options) -> Options:
    """The options of a training set's fit."""
    return replace(
        options.robust_by_default,
        chains=min(options.chains, CHAINS),
        burn_in=min(options.burn_in, BURN_IN),
        iterations=min(options.iterations or ITERATIONS, ITERATIONS),
    )


def panel_split(cohort: Cohort, test: Ints) -> PanelSplit:
    """Call it under `single_threaded_blas`."""
    assert cohort.panel is not None
    request = cohort.panel
    cohort = replace(cohort, options=brief(cohort.options))
    train = np.delete(np.arange(len(cohort.y)), test)
    cohort = cohort.trained_on(train)
    parts = cohort.family.parts(cohort.classes, cohort.y[train])
    holdouts = parts.each(lambda part: Holdout(cohort.of_part(part), train, test))
    spectra: Spectra = {}

    def whole_model(part: Part) -> WholeModel:
        analysis = first_analysis(holdouts[part].screened, no_progress)
        return WholeModel(analysis, averaged(analysis), spectra)

    panels = Panels(parts.each(whole_model), request)
    values = cohort.values[:, test]
    relative = panels.references.adjusted(values[panels.genes], values[panels.references.genes])

    def of_size(size: int) -> dict[Part, Predictive]:
        genes = panels.genes[:size]
        return parts.each(
            lambda part: _predictive(holdouts[part], panels.predictor(part, size), genes, relative[:size])
        )

    def of_all_genes(part: Part) -> Predictive:
        return _predictive(holdouts[part], panels.wholes[part].averaged, np.arange(len(values)), values)

    def scored(predictives: dict[Part, Predictive]) -> Floats:
        def own(part: Part) -> Floats:
            response = holdouts[part].response
            return response.rescaling.restore(response.family.predictions(predictives[part]))

        return parts.join_predictions(parts.each(own))

    by_size = [of_size(size) for size in range(request.largest + 1)]
    return PanelSplit(
        by_size=list(map(scored, by_size)),
        whole=scored(parts.each(of_all_genes)),
        genes=panels.genes[: panels.size],
        scores={part: own.mean for part, own in by_size[panels.size].items()},
        added={part: own.mean - by_size[0][part].mean for part, own in by_size[panels.size].items()},
    )


def _predictive(holdout: Holdout, predictor: Predictor, genes: Ints, values: Floats) -> Predictive:
    """From the test samples' `values` of these genes, with a missing one at its training mean."""
    centred = np.nan_to_num(values - holdout.screened.survey.mean[genes, None])
    mean = predictor.fixed @ holdout.test_columns + predictor.coefficients[genes] @ centred
    draws = predictor.fixed_draws @ holdout.test_columns
    # Only the whole model has draws, and its genes are all the rows.
    np.add.at(draws, predictor.draw, predictor.draw_value[:, None] * centred[predictor.draw_gene])
    linear = holdout.as_predicted(np.vstack([mean, draws]))
    return predictor.predictive(linear[0], linear[1:])
