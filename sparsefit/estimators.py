"""scikit-learn estimators, each a thin layer over `sparsefit.fit`."""

import numbers
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax, logsumexp

from sparsefit import api
from sparsefit.arrays import Array
from sparsefit.blas import one_blas_thread
from sparsefit.complaints import validate
from sparsefit.data import Table
from sparsefit.data.table import code_labels
from sparsefit.data.variables import Variables
from sparsefit.data.words import count, fold, listing
from sparsefit.errors import InputError
from sparsefit.model.families import CLASSIFIER_FAMILY, DEFAULT_FAMILY, FAMILY_NAMES, SEVERAL_CLASSES_FAMILY, get_family
from sparsefit.model.moments import location_and_spread
from sparsefit.model.spec import FitSpec

try:
    from joblib import effective_n_jobs  # type: ignore[import-untyped]
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.utils import Tags, check_array, check_random_state
    from sklearn.utils.multiclass import check_classification_targets
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "The estimators need scikit-learn 1.6 or later, which comes with the extra `sklearn`. "
        'In a checkout of sparsefit, run: pip install ".[sklearn]"',
        name="sklearn",
    ) from error

BLOCK_CELLS = 1 << 20
SEEDS = 2**31  # a spec takes seeds below this, and scikit-learn up to twice as many


class _Horseshoe(BaseEstimator):
    p0: float | None
    prior: Mapping[str, Any] | None
    sampler: Mapping[str, Any] | None
    random_state: int | np.random.RandomState | None
    n_jobs: int | None

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "fit_")

    def _sample(self, x: Array, y: Array, y_name: Any, labels: tuple[str, ...] = (), **model: Any) -> None:
        """Set `fit_`. With `labels`, y holds positions among them. `model` has further fields of the spec."""
        names = self._feature_names()
        target = _target_name(y_name, names)
        # A Table made here, with its predictors named, is past all of the reader's guesses.
        values = np.empty((len(x), len(names) + 1), order="F")
        values[:, :-1], values[:, -1] = x, y
        table = Table((*names, target), values, {len(names): labels} if labels else {})
        spec = _with_p0_below(self._spec({"target": target, "predictors": names, **model}), _varying_columns(x))
        self.fit_ = api.fit(table, spec, cores=_cores(self.n_jobs))
        if (verdict := self.fit_.result["verdict"]) != "ok":
            message = " ".join([f"The fit's verdict is `{verdict}`.", *self.fit_.diagnostics["advice"]])
            warnings.warn(message, ConvergenceWarning, stacklevel=3)

    def _spec(self, model: dict[str, Any]) -> FitSpec:
        prior = _settings("prior", self.prior, "p0", "p0", self.p0)
        sampler = _settings("sampler", self.sampler, "seed", "random_state", self.random_state)
        if self.random_state is not None or sampler.get("seed") is None:
            sampler["seed"] = _seed(self.random_state)
        if sampler.get("engine") is None:
            sampler["engine"] = "auto"
        return validate(model | {"prior": prior, "sampler": sampler}, FitSpec)

    def _feature_names(self) -> tuple[str, ...]:
        if not hasattr(self, "feature_names_in_"):
            return tuple(f"x{j}" for j in range(self.n_features_in_))
        names = tuple(map(str, self.feature_names_in_))
        if repeated := [name for name, times in Counter(names).items() if times > 1]:
            raise InputError(f"X has several columns named {listing(repeated)}. Rename them.", column=repeated[0])
        return names

    def _posterior_means(self) -> tuple[Array, Array]:
        """For each η of a row: the coefficients, with 0 for a constant column, and the intercept."""
        summary = self.fit_.summary
        means = {row["name"]: row["mean"] for row in summary["coefficients"]}
        family = self.fit_.family
        coefficients = np.array(
            [means.get(name, 0.0) for name in family.coefficient_names(self.fit_.encoding.penalized)]
        )
        intercepts = np.array([summary["parameters"][name]["mean"] for name in family.intercepts])
        return coefficients.reshape(-1, family.width).T.copy(), intercepts

    def _new_rows(self, X: Any) -> Array:
        check_is_fitted(self)
        with _as_input_errors():
            return validate_data(self, X, dtype=np.float64, reset=False)

    @one_blas_thread()
    def _over_draws(self, x: Array, reduce: Callable[[Array], Array]) -> Array:
        """What `reduce` makes of η, whose first axes are (draws, rows). Only a block of rows is held at a time."""
        posterior, scaling = self.fit_.posterior, self.fit_.scaling
        rows = scaling.apply(Variables.from_arrays(x, np.zeros(len(x))))
        step = max(1, BLOCK_CELLS // (posterior.size * scaling.width))
        return np.concatenate([reduce(posterior.eta(rows, slice(at, at + step))) for at in range(0, len(x), step)])


class HorseshoeRegressor(RegressorMixin, _Horseshoe):
    """Bayesian sparse regression with the regularized horseshoe (Piironen & Vehtari 2017).

    Parameters
    ----------
    p0 : float, default=None
        Your guess of how many of the D features matter. None is min(5, D/2). D or more becomes D − ½, with a warning.
    family : str, default="gaussian"
        The distribution of the target, with its usual link.
    prior, sampler : dict, default=None
        Further settings, as `sparsefit.fit` takes them. The engine is Gibbs, unless these name another.
    random_state : int, RandomState instance or None, default=None
        An int is the sampler's seed.
    n_jobs : int, default=None
        The cores that the chains may use: None is one, and -1 is all. The results do not depend on it.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Posterior means in the data's units, on the link's scale.
    intercept_ : float
    fit_ : sparsefit.Fit
        The whole posterior, with its intervals and diagnostics.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X had names.
    """

    def __init__(
        self,
        p0: float | None = None,
        *,
        family: str = DEFAULT_FAMILY,
        prior: Mapping[str, Any] | None = None,
        sampler: Mapping[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.p0 = p0
        self.family = family
        self.prior = prior
        self.sampler = sampler
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.family in FAMILY_NAMES:  # a wrong one is for `fit` to refuse
            tags.target_tags.positive_only = bool(get_family(self.family).invalid(np.array([-1.0]))[0])
        return tags

    def fit(self, X: Any, y: Any) -> Self:
        """Sample the posterior, with every column of X as a predictor."""
        with _as_input_errors():
            x, target = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
            target = check_array(target, dtype=np.float64, ensure_2d=False, input_name="y")
        if self.family == "auto" or (self.family in FAMILY_NAMES and not get_family(self.family).is_glm):
            raise InputError(
                f"A regressor predicts a mean, which `{self.family}` does not define. For classes use "
                "`HorseshoeClassifier`, and otherwise `sparsefit.fit`.",
                field="family",
            )
        self._sample(x, target, getattr(y, "name", None), family=self.family)
        coefficients, intercepts = self._posterior_means()
        self.coef_, self.intercept_ = coefficients[0], float(intercepts[0])
        return self

    def predict(self, X: Any, return_std: bool = False) -> Array | tuple[Array, Array]:
        """The posterior mean of the response.

        With `return_std`, also the standard deviation of a new observation: the `predictive_sd` of `Fit.predict`.
        """
        x = self._new_rows(X)
        fit = self.fit_
        if fit.family.linear:
            mean = x @ self.coef_ + self.intercept_
        else:
            # An inverse link has no mean in the draws with η ≤ 0.
            mean = fit.scaling.target(self._over_draws(x, lambda eta: np.nanmean(fit.family.mean(eta), axis=0)))
        if not return_std:
            return mean
        predictions = fit.predict(Table(fit.encoding.penalized, np.array(x, order="F")))
        return mean, predictions["predictive_sd"].to_numpy(copy=True)


class HorseshoeClassifier(ClassifierMixin, _Horseshoe):
    """Bayesian sparse logistic or multinomial regression, with the regularized horseshoe (Piironen & Vehtari 2017).

    Parameters
    ----------
    p0 : float, default=None
        Your guess of how many of the D features matter. None is min(5, D/2). D or more becomes D − ½, with a warning.
    prior, sampler : dict, default=None
        Further settings, as `sparsefit.fit` takes them. The engine is Gibbs, unless these name another.
    random_state : int, RandomState instance or None, default=None
        An int is the sampler's seed.
    n_jobs : int, default=None
        The cores that the chains may use: None is one, and -1 is all. The results do not depend on it.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    coef_ : ndarray of shape (1, n_features), or (n_classes, n_features) with more than two classes
        Posterior means in the data's units. With two classes, the change in the log-odds of `classes_[1]`.
    intercept_ : ndarray of shape (1,) or (n_classes,)
    fit_ : sparsefit.Fit
        The whole posterior, with its intervals and diagnostics.
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features,)
        Only if X had names.
    """

    def __init__(
        self,
        p0: float | None = None,
        *,
        prior: Mapping[str, Any] | None = None,
        sampler: Mapping[str, Any] | None = None,
        random_state: int | np.random.RandomState | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.p0 = p0
        self.prior = prior
        self.sampler = sampler
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any) -> Self:
        """Sample the posterior, with every column of X as a predictor."""
        with _as_input_errors():
            x, target = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=2)
            check_classification_targets(target)
            classes, positions = np.unique(target, return_inverse=True)
        labels = [str(label) for label in classes]
        if len(labels) == 1:
            raise InputError(f"y has one class: {listing(labels)}. Give rows of two classes or more.", field="y")
        codes, levels = code_labels(labels)
        two = {"family": CLASSIFIER_FAMILY, "positive_class": labels[1]}
        model = two if len(labels) == 2 else {"family": SEVERAL_CLASSES_FAMILY, "classes": labels}
        self._sample(x, codes[positions], getattr(y, "name", None), levels, **model)
        self.classes_, (self.coef_, self.intercept_) = classes, self._posterior_means()
        return self

    def decision_function(self, X: Any) -> Array:
        """The log-odds of the posterior mean probability of `classes_[1]`, or with more classes `predict_log_proba`.

        It is not linear in X.
        """
        log_p = self.predict_log_proba(X)
        return log_p[:, 1] - log_p[:, 0] if len(self.classes_) == 2 else log_p

    def predict_proba(self, X: Any) -> Array:
        """The posterior mean probability of each of `classes_`, (rows, classes)."""
        return np.exp(self.predict_log_proba(X))

    def predict_log_proba(self, X: Any) -> Array:
        """The logarithm of `predict_proba`."""
        return self._over_draws(self._new_rows(X), _log_mean_probabilities)

    def predict(self, X: Any) -> np.ndarray:
        """The most probable class."""
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]


def _log_mean_probabilities(eta: Array) -> Array:
    """In logarithms, so that they stay finite far from the boundary."""
    eta = eta if eta.ndim == 3 else np.stack([np.zeros_like(eta), eta], axis=-1)
    return log_softmax(logsumexp(log_softmax(eta, axis=-1), axis=0), axis=-1)


def _settings(group: str, given: Any, field: str, parameter: str, value: Any) -> dict[str, Any]:
    """A copy of the dict `group`, whose `field` is also the estimator's own `parameter`, with this `value`."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"`{group}` must be a dict or None, not {type(given).__name__}.", field=group)
    settings = dict(given or {})
    if value is None:
        return settings
    if settings.get(field) is not None:
        raise InputError(f'`{parameter}` and `{group}["{field}"]` are both given. Keep one of them.', field=parameter)
    return settings | {field: value}


def _seed(random_state: Any) -> int:
    try:
        generator = check_random_state(random_state)
    except ValueError:
        raise InputError(
            f"`random_state` must be a whole number from 0 to 2**32 - 1, a RandomState or None, not {random_state!r}.",
            field="random_state",
        ) from None
    return int(random_state) % SEEDS if isinstance(random_state, numbers.Integral) else generator.randint(SEEDS)


def _cores(n_jobs: Any) -> int:
    if n_jobs is not None and (not isinstance(n_jobs, numbers.Integral) or n_jobs == 0):
        raise InputError(f"`n_jobs` must be a number of cores, -1 for all, or None, not {n_jobs!r}.", field="n_jobs")
    return effective_n_jobs(n_jobs)


def _target_name(wanted: Any, features: tuple[str, ...]) -> str:
    """A name that no feature has, in any letter case: a Fit finds the columns of new rows that loosely."""
    name, taken = wanted if isinstance(wanted, str) and wanted else "y", set(map(fold, features))
    while fold(name) in taken:
        name += "_"
    return name


def _varying_columns(x: Array) -> int:
    """D: the model leaves the constant columns out."""
    d = int(np.count_nonzero(location_and_spread(x, np.ones(len(x)), centred=True)[1]))
    if not d:
        raise InputError("Every column of X is constant, so nothing can explain y. Add one that varies.", field="X")
    return d


def _with_p0_below(spec: FitSpec, d: int) -> FitSpec:
    """An earlier step of a pipeline, or a fold, can leave fewer features than the caller counted on."""
    if spec.prior.p0 is None or spec.prior.p0 < d:
        return spec
    p0 = d - 0.5
    warnings.warn(
        f"`p0` is {spec.prior.p0:g}, but it must be below the {count(d, 'varying feature')} of X, so {p0:g} is used.",
        UserWarning,
        stacklevel=4,
    )
    return spec.model_copy(update={"prior": spec.prior.model_copy(update={"p0": p0})})


class _InputTypeError(InputError, TypeError):
    """The caller's mistake, where scikit-learn promises a TypeError."""


@contextmanager
def _as_input_errors() -> Iterator[None]:
    """scikit-learn's complaints about X and y keep their words, which its checks and its users look for."""
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from error
    except TypeError as error:
        raise _InputTypeError(str(error)) from error
