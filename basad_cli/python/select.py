"""`select` and `select_panel`, for data already in memory."""

from typing import Any

from basad_cli.fitting.pipeline import fit_dataset
from basad_cli.options import PanelOptions
from basad_cli.panel.pipeline import fit_panel
from basad_cli.python.arguments import as_gene_list, as_names, as_options, read_arguments
from basad_cli.python.fit import Fit
from basad_cli.python.keywords import keyword_errors


@keyword_errors()
def select(
    X: Any,
    y: Any,
    covariates: Any = None,
    *,
    groups: Any = None,
    cohorts: Any = None,
    event: Any = None,
    follow_up: Any = None,
    layer: str | None = None,
    labels: Any = None,
    **options: Any,
) -> Fit:
    """Find the few columns of `X` that explain `y`.

    Prints nothing and leaves its arguments unchanged. **Read `fit.summary["warnings"]`.**

    Parameters
    ----------
    X : DataFrame, polars or Arrow table, AnnData, or 2-D array
        Samples in rows and genes in columns, with NaN for a missing value. Text columns are not candidates.
        An array's columns are named `x1` to `xp`.
    y : array-like or str
        The trait: numbers, two or more classes, ordered levels, or with `event` a survival time. Like `covariates`,
        `groups`, `cohorts`, `event` and `follow_up`, it may instead name a column of `X` or of an AnnData's `obs`.
        pandas inputs are aligned by index, and all others by position.
    covariates : table, array-like, dict or list of str, optional
        Variables that are in every model, such as sex or batch.
    groups : array-like or str, optional
        Each sample's donor, litter or pair, when the samples are not independent.
    cohorts : array-like or str, optional
        Each sample's study or platform. Each has its own scale for every gene, and its own intercept and noise.
    event : array-like or str, optional
        Whether each survival time ended in the event.
    follow_up : array-like or str, optional
        The censored samples' times, if `y` has only those of the events.
    layer : str, optional
        The layer of an AnnData to use in place of its `X`, or "raw".
    labels : dict, Series or path, optional
        Gene symbols by id, for the tables and the report.
    **options
        The options of `basad select`, with underscores. `docs/options.md` describes them.

        - The data: `exclude`, `trait`, `candidates`, `min_count`, `missing`, `transform`, `transform_response`,
          `family`, `positive`, `levels`, `response_scale`, `group`, `cohort`
        - Screening: `screen`, `rescreen`, `audit`
        - The prior: `robust`, `prior`, `size_bound`, `max_size`, `residual_variance`, `spike_variance`,
          `slab_variance`, `prior_inclusion`, `prior_weights`
        - The sampler: `burn_in`, `iterations`, `precision`, `chains`, `seed`, `threads`, `sampler`
        - Selection: `rule`, `threshold`, `fdr`, `coverage`

    Returns
    -------
    Fit
        The selected genes, the tables, and the means to predict.

    Raises
    ------
    BasadError
        For data or options that cannot be used. The message names the cause and a remedy.

    Examples
    --------
    >>> fit = select(genes, traits["PEPCK"], covariates=traits[["sex"]], screen=400)  # doctest: +SKIP
    >>> fit.selected  # doctest: +SKIP
    """
    given = read_arguments(
        X, y, covariates, groups, cohorts, event, follow_up, layer, labels, as_options(options, select)
    )
    return Fit(fit_dataset(*given, origin=_origin(layer)).spelled("python"))


@keyword_errors()
def select_panel(
    X: Any,
    y: Any,
    size: int | None = None,
    covariates: Any = None,
    *,
    require: Any = None,
    allowed: Any = None,
    reference: Any = None,
    folds: int = PanelOptions.folds,
    groups: Any = None,
    cohorts: Any = None,
    event: Any = None,
    follow_up: Any = None,
    layer: str | None = None,
    labels: Any = None,
    **options: Any,
) -> Fit:
    """Choose the few columns of `X` that predict `y`, with their formula and their held-out accuracy.

    A gene of the panel predicts, and only its PIP says whether it is needed. **Read `fit.summary["warnings"]`.**

    Parameters
    ----------
    X, y, covariates, groups, cohorts, event, follow_up, layer, labels, **options
        As for `select`, except that the model is the robust one by default.
    size : int, optional
        The number of genes. By default it is the fewest that keep 90% of the whole model's prediction, at most 20,
        and there is no panel unless it predicts held-out samples.
    require : str or list of str, optional
        Genes that are always in the panel.
    allowed : list of str or path, optional
        The genes that can be assayed. The model still learns from all.
    reference : str or list of str, optional
        The genes to which the panel's are taken relative. Under `logcpm` and `tmm`, three are chosen by default.
    folds : int
        Of the cross-validation; 0 skips it.

    Returns
    -------
    Fit
        With `panel` and `sizes`. Its `predict` and `validate` use the panel, and need no other genes.

    Raises
    ------
    BasadError
        For data or options that cannot be used. The message names the cause and a remedy.

    Examples
    --------
    >>> fit = select_panel(genes, traits["months"], size=10, event=traits["died"])  # doctest: +SKIP
    >>> fit.panel  # doctest: +SKIP
    """
    asked = PanelOptions(
        size, as_names(require), as_gene_list(allowed, "allowed"), as_names(reference), folds
    )
    given = read_arguments(
        X, y, covariates, groups, cohorts, event, follow_up, layer, labels, as_options(options, select_panel)
    )
    return Fit(fit_panel(*given, asked, origin=_origin(layer)).spelled("python"))


def _origin(layer: str | None) -> dict[str, str] | None:
    return {"layer": layer} if layer else None
