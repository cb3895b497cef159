"""scikit-learn estimators, which predict and also select features. `docs/python.md` describes them."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from basad_cli.arrays import Bools, Floats
from basad_cli.errors import BasadError, install_hint
from basad_cli.options import Options
from basad_cli.python.fit import Fit
from basad_cli.python.select import select, select_panel

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(f"basad_cli.estimators needs {install_hint('sklearn')}") from error

__all__ = ["BasadClassifier", "BasadRegressor", "BasadWarning"]

_PARAMETERS = """\
    Parameters
    ----------
    screen : int, optional
        Keep only so many features, those that correlate best with `y`, for the sampler.
    robust : bool, optional
        Whether to allow for outliers and hidden factors. By default that is checked, and done if need be.
    prior : {"auto", "paper", "learned"}
        How the spike, the slab and the prior probability of inclusion are set.
    size_bound : int, optional
        The number of features that the true model exceeds with a prior probability of 0.1.
    max_size : int, optional
        The most features in any model.
    rule : {"median", "bic", "ebic", "fdr", "signals"}
        How the features are selected from their inclusion probabilities.
    threshold : float
        The inclusion probability above which the median rule selects.
    fdr : float
        The expected false discovery rate that the FDR rule allows.
    burn_in : int
        The iterations of each chain that are not kept.
    iterations : int, optional
        The iterations kept from each chain. By default the run goes on until it reaches `precision`.
    precision : float
        The Monte Carlo error of an inclusion probability at which such a run stops.
    chains : int
        The number of Markov chains.
    threads : int, optional
        The most threads to use. The result does not depend on it.
    random_state : int, RandomState or None
        The seed, or what to draw one from.
    panel_size : int, optional
        Keep exactly so many features: the panel that predicts most like the whole model. It then makes the predictions
        too, and the model is the robust one by default. Without it, a fit may well select no feature.
"""


class BasadWarning(UserWarning):
    """A warning of the fit or of a prediction."""


class _RefusedError(BasadError, ValueError):
    """scikit-learn expects a ValueError for bad data or parameters."""


@contextmanager
def _value_errors() -> Iterator[None]:
    try:
        yield
    except BasadError as error:
        raise _RefusedError(str(error)) from error


def _warn(texts: Sequence[str]) -> None:
    for text in texts:
        warnings.warn(text, BasadWarning, stacklevel=4)


class _Basad(SelectorMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        *,
        screen: int | None = None,
        robust: bool | None = None,
        prior: str = Options.prior,
        size_bound: int | None = None,
        max_size: int | None = None,
        rule: str = Options.rule,
        threshold: float = Options.threshold,
        fdr: float = Options.fdr,
        burn_in: int = Options.burn_in,
        iterations: int | None = None,
        precision: float = Options.precision,
        chains: int = Options.chains,
        threads: int | None = None,
        random_state: Any = Options.seed,
        panel_size: int | None = None,
    ) -> None:
        self.screen = screen
        self.robust = robust
        self.prior = prior
        self.size_bound = size_bound
        self.max_size = max_size
        self.rule = rule
        self.threshold = threshold
        self.fdr = fdr
        self.burn_in = burn_in
        self.iterations = iterations
        self.precision = precision
        self.chains = chains
        self.threads = threads
        self.random_state = random_state
        self.panel_size = panel_size

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags

    def _checked(self, X: Any, y: Any, **checks: Any) -> tuple[Floats, Any]:
        X, y = validate_data(self, X, y, ensure_all_finite="allow-nan", ensure_min_samples=2, **checks)
        return X, y

    def _fit(self, X: Floats, y: Any, **response: Any) -> Self:
        options = {name: getattr(self, name) for name in _Basad._get_param_names()}
        seed = options.pop("random_state")
        seed = seed if isinstance(seed, Integral) else check_random_state(seed).randint(2**31)
        size = options.pop("panel_size")
        fitting = select if size is None else partial(select_panel, size=size, folds=0)
        names = pd.Index(getattr(self, "feature_names_in_", [f"x{place}" for place in range(X.shape[1])]))
        # No feature may be taken for the response.
        name = "y"
        while name in names:
            name += "_"
        with _value_errors():
            frame = pd.DataFrame(X, columns=names, copy=False)
            self.fit_: Fit = fitting(frame, pd.Series(y, name=name), seed=seed, **options, **response)
        self._names = names
        self.pip_ = self._by_feature(self.fit_.inclusion, "pip").max(axis=0)
        self.support_: Bools = names.isin(
            self.fit_.selected if size is None else self.fit_.summary["panel"]["genes"]
        )
        _warn(self.fit_.summary["warnings"])
        return self

    def _coefficients(self, levels: Sequence[str] = ()) -> Floats:
        panel = self.fit_.panel
        if panel is None:
            return self._by_feature(self.fit_.inclusion, "mean", levels)
        return self._by_feature(panel[panel["role"] == "gene"], "weight", levels)

    def _by_feature(self, table: pd.DataFrame, column: str, levels: Sequence[str] = ()) -> Floats:
        """A row for each class that has a fit of its own, or else one. A gene that the table lacks has 0."""
        parts = [table]
        if "class" in table:
            parts = [table[table["class"] == level] for level in levels or table["class"].unique()]
        return np.array([part[column].reindex(self._names, fill_value=0.0) for part in parts])

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return self.support_

    def _predictions(self, X: Any) -> pd.DataFrame:
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, ensure_all_finite="allow-nan")
        with _value_errors():
            found = self.fit_.predict(pd.DataFrame(X, columns=self._names, copy=False))
        _warn(found.attrs["warnings"])
        return found


class BasadRegressor(RegressorMixin, _Basad):  # type: ignore[misc]
    __doc__ = f"""Spike-and-slab regression of a number, which also selects features.

{_PARAMETERS}
    Attributes
    ----------
    pip_ : array of shape (n_features,)
        Each feature's posterior inclusion probability.
    coef_ : array of shape (n_features,)
        Each feature's posterior mean coefficient, or 0 if it was screened out. With `panel_size`, the panel's weights.
    support_ : boolean array of shape (n_features,)
        The selected features, which `transform` keeps.
    fit_ : basad_cli.Fit
        The whole result.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit (n_samples, n_features), which may hold NaN, to one number for each sample. Returns self."""
        X, y = self._checked(X, y, y_numeric=True)
        self._fit(X, np.asarray(y, np.float64), family="gaussian")
        self.coef_ = self._coefficients()[0]
        return self

    def predict(self, X: Any) -> Floats:
        """The prediction for each row of `X`: the panel's, or else averaged over models."""
        return np.array(self._predictions(X)["prediction"])


class BasadClassifier(ClassifierMixin, _Basad):  # type: ignore[misc]
    __doc__ = f"""Spike-and-slab probit regression of two classes, or of each of several against the rest.

{_PARAMETERS}
    Attributes
    ----------
    classes_ : array of shape (n_classes,)
        The classes, in the order of the columns of `predict_proba`.
    pip_ : array of shape (n_features,)
        Each feature's posterior inclusion probability; with several classes, its largest.
    coef_ : array of shape (1, n_features) or (n_classes, n_features)
        The posterior mean coefficients on the probit scale, or 0 for a feature that was screened out. With
        `panel_size`, the panel's weights.
    support_ : boolean array of shape (n_features,)
        The selected features, which `transform` keeps.
    fit_ : basad_cli.Fit
        The whole result.
    """

    def fit(self, X: Any, y: Any) -> Self:
        """Fit (n_samples, n_features), which may hold NaN, to one class for each sample. Returns self."""
        X, y = self._checked(X, y)
        check_classification_targets(y)
        self.classes_, codes = np.unique(y, return_inverse=True)
        if len(levels := self._levels) < 2:
            raise _RefusedError(f"y has one class, {levels[0]!r}: there is nothing to explain.")
        response = (
            {"family": "multiclass"} if len(levels) > 2 else {"family": "binary", "positive": levels[1]}
        )
        self._fit(X, pd.Categorical(np.array(levels)[codes]), **response)
        self.coef_ = self._coefficients(levels)
        return self

    @property
    def _levels(self) -> list[str]:
        return list(map(str, self.classes_))

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each of `classes_` for each row of `X`: the panel's, or else averaged over models."""
        found = self._predictions(X)
        if "probability" in found:
            return np.column_stack([1 - found["probability"], found["probability"]])
        return np.array(found[[f"probability_{level}" for level in self._levels]])

    def predict(self, X: Any) -> Any:
        """The likeliest class for each row of `X`."""
        chances = self.predict_proba(X)
        if np.isnan(chances).any():
            raise _RefusedError("a sample has none of the features measured, and so no class.")
        return self.classes_[chances.argmax(axis=1)]
