"""A predictor of a few genes, written down so that a spreadsheet can apply it."""

from collections.abc import Mapping

import numpy as np

from basad_cli.arrays import Ints
from basad_cli.results.model import Model, Predictor
from basad_cli.results.tsv import NO_TEXT, Table

_OF_GENES = ("gene", "reference")


def formula_table(model: Model, predictor: Predictor, genes: Ints, classes: Mapping[str, str]) -> Table:
    """The intercept, any thresholds, and the weights of the covariates and of these genes. Nothing is centred."""
    weights = predictor.coefficients[genes]
    intercept = predictor.fixed[0] - weights @ model.means[genes]
    covariates = [column for coding in model.covariates for column in coding.columns]
    thresholds = model.family.parameter_names(classes)
    return {
        "variable": ["intercept", *thresholds, *covariates, *(model.genes[gene] for gene in genes)],
        "role": [
            "intercept",
            *["threshold"] * len(thresholds),
            *["covariate"] * len(covariates),
            *["gene"] * len(genes),
        ],
        "weight": np.concatenate([[intercept], predictor.parameters, predictor.fixed[1:], weights]).tolist(),
    }


def label_column(table: Table, symbols: Mapping[str, str]) -> Table:
    """The column of the symbols of a formula's genes. A covariate may share its name with a gene."""
    terms = zip(table["variable"], table["role"], strict=True)
    return {"label": [symbols.get(name, NO_TEXT) if role in _OF_GENES else NO_TEXT for name, role in terms]}
