"""`cross_validate`, for data already in memory."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from basad_cli.evaluation import cv
from basad_cli.evaluation.methods import CV_METHODS, parse_methods
from basad_cli.evaluation.planning import CvRequest
from basad_cli.evaluation.splits import Scheme
from basad_cli.messages import texts
from basad_cli.parallel.opening import open_executor
from basad_cli.python.arguments import as_names, as_options, read_arguments
from basad_cli.python.keywords import keyword_errors

if TYPE_CHECKING:
    import pandas as pd


@keyword_errors()
def cross_validate(
    X: Any,
    y: Any,
    covariates: Any = None,
    *,
    splits: int | None = None,
    test_size: float | None = None,
    folds: int | None = None,
    by_cohort: bool = False,
    sizes: int = 10,
    methods: Any = None,
    screen_once: bool = False,
    groups: Any = None,
    cohorts: Any = None,
    event: Any = None,
    follow_up: Any = None,
    layer: str | None = None,
    labels: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Measure prediction error against model size on held-out samples, as `basad cv` does.

    Every step is repeated in each training set. The splits run in `threads` worker processes, and their number
    changes nothing.

    Parameters
    ----------
    X, y, covariates, groups, cohorts, event, follow_up, layer, labels, **options
        As for `select`.
    splits : int, optional
        The number of random splits, by default 100.
    test_size : int or float, optional
        The samples held out of each, or below 1 their share. By default it is 5 or a twelfth, whichever is more,
        and a fifth for classes and survival.
    folds : int, optional
        K-fold, instead of random splits.
    by_cohort : bool
        Leave out one of the `cohorts` at a time. `attrs["by_cohort"]` then has each one's figures, as columns.
    sizes : int
        Each method's top 1 to so many genes are refitted.
    methods : str or list of str, optional
        Any of "basad", "panel", "lasso", "elastic_net" and "scad". By default basad and, with the `compare` extra,
        the lasso and for a continuous response SCAD.
    screen_once : bool
        Screen on all samples, as the paper did. The errors are then optimistic.

    Returns
    -------
    DataFrame
        The table of `cv.tsv`: `method`, `size`, `metric`, `value` and `se`. A size is text, since "default" stands
        for the method's own choice. `attrs["warnings"]` and `attrs["notes"]` have the messages.

    Raises
    ------
    BasadError
        For data or options that cannot be used. The message names the cause and a remedy.

    Examples
    --------
    >>> table = cross_validate(genes, traits["PEPCK"], folds=5, screen=400)  # doctest: +SKIP
    >>> table[table["size"] == "default"]  # doctest: +SKIP
    """
    import pandas as pd

    scheme = Scheme(splits, test_size, folds, by_cohort)
    asked = parse_methods(None if methods is None else ",".join(as_names(methods)), CV_METHODS)
    settings = as_options(options, cross_validate)
    dataset, response, names, settings = read_arguments(
        X, y, covariates, groups, cohorts, event, follow_up, layer, labels, settings
    )
    plan, said = CvRequest(settings, scheme, asked, sizes, screen_once).plan(dataset, response, names)
    with open_executor(settings.threads, scheduler=None, notify=lambda text: None) as executor:
        table, warnings, outcomes = cv.cross_validate(plan, executor, said=said)
    frame = pd.DataFrame(table)
    frame.attrs["warnings"] = texts([*said, *warnings], "warning", "python")
    frame.attrs["notes"] = texts(said, "note", "python")
    if by_cohort:
        frame.attrs["by_cohort"] = cv.by_cohort_table(plan, outcomes)
    return frame
