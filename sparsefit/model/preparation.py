"""All that can be checked and settled before sampling. Nothing here loads an engine."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from sparsefit.blas import one_blas_thread
from sparsefit.data import Table
from sparsefit.data.variables import Variables, extract, preprocess
from sparsefit.data.variables.indicators import Indicators
from sparsefit.data.variables.sample_ids import Subjects, sample_ids, subjects
from sparsefit.errors import InputError
from sparsefit.model.cautions import cautions
from sparsefit.model.choice import choose_family
from sparsefit.model.design import Design, build_design
from sparsefit.model.families import get_family
from sparsefit.model.priors.base import INTERCEPT_SCALE, UNPENALIZED_SCALE, Prior
from sparsefit.model.propriety import improper_note
from sparsefit.model.spec import FitSpec

Weigh = Callable[[FitSpec, Indicators], None]

MARGINAL_LIMIT = 500  # each gradient of that program factors a matrix with a row for every coefficient


@dataclass(frozen=True, repr=False)
class Model:
    spec: FitSpec  # with each default that applies filled in, the seed too
    raw: Variables  # before preprocessing
    variables: Variables
    design: Design
    prior: Prior
    notes: tuple[str, ...]
    improper: str | None  # the note that says so, if the posterior is improper
    table: Table | None = None  # None for a model of arrays, or of a fold's training rows

    def __repr__(self) -> str:
        return f"<Model of {self.spec.target!r}: {self.design.y.size:,} rows, {len(self.design.names):,} predictors>"

    @property
    def ids(self) -> list[str | None]:
        """Each row's sample id."""
        return sample_ids(self.table, self.raw.encoding.sample_id, self.raw.rows)

    def without_cells(self) -> "Model":
        """With the predictors in its design alone, which frees up to two more copies. It cannot be refitted."""
        raw, variables = (replace(each, x=each.x[:, :0].copy()) for each in (self.raw, self.variables))
        return replace(self, raw=raw, variables=variables, table=None)

    @cached_property
    def subjects(self) -> Subjects | None:
        """Whom each row is from, if the table says so."""
        encoding = self.raw.encoding
        measured = encoding.columns - {*encoding.levels, *encoding.groups}
        return None if self.table is None else subjects(self.table, self.raw.rows, measured)


def prepare(table: Table, spec: FitSpec, default_engine: str = "stan", weigh: Weigh | None = None) -> Model:
    """Check the spec against the table. Raises InputError, as may `weigh`, before very many indicators are made."""
    spec, *chosen = choose_family(table, spec) if spec.family == "auto" else (spec,)
    variables = extract(table, spec.columns, get_family(spec.family, spec.link), weigh and partial(weigh, spec))
    encoding = variables.encoding
    positive_class = spec.positive_class if encoding.event else encoding.positive_class
    spec = spec.model_copy(update={"target": encoding.target, "positive_class": positive_class})
    variables = replace(variables, notes=(*chosen, *variables.notes))
    return replace(build_model(variables, spec, default_engine), table=table)


@one_blas_thread()
def build_model(raw: Variables, spec: FitSpec, default_engine: str = "stan", all_rows: int | None = None) -> Model:
    """The model of these rows alone: preprocessing, standardizing and τ₀ see no others.

    For a fold, `all_rows` is the number of the whole fit's.
    """
    variables = preprocess(raw, spec.preprocess, all_rows or raw.y.size)
    design = build_design(variables, spec)
    _check_sampler_suits(design, spec)
    assumed = default_notes(spec, design, default_engine)
    spec = _with_defaults(spec.with_engine(default_engine), design)
    if variables.encoding.components:
        spec = _with_p0_for_components(spec, design, is_fold=all_rows is not None)
    prior = spec.prior.resolve(design.sum_squares, design.mean_y, design.sd_y)
    improper = improper_note(design, prior)
    doubts = [*cautions(spec, variables.encoding, design, prior), *([improper] if improper else [])]
    notes = (*variables.notes, *design.notes, *assumed, *doubts)
    return Model(spec, raw, variables, design, prior, notes, improper)


def _with_p0_for_components(spec: FitSpec, design: Design, *, is_fold: bool) -> FitSpec:
    """A fold has fewer rows, so it may have fewer components than `p0`. Then nearly all are expected to matter."""
    p0, d = spec.prior.p0, len(design.names)
    if p0 is None or p0 < d:
        return spec
    if is_fold:
        return spec.model_copy(update={"prior": spec.prior.model_copy(update={"p0": d - 0.5})})
    raise InputError(
        f'`prior.p0` is {p0:g}, but after "components" it counts components, and must be below the {d:,} that the '
        f"model has a coefficient for. Give the number that you expect to matter, such as {min(5, d / 2):g}.",
        field="prior.p0",
    )


def _check_sampler_suits(design: Design, spec: FitSpec) -> None:
    size = design.intercept + len(design.unpenalized_names) + len(design.names)
    if spec.sampler.parametrization == "marginal" and size > MARGINAL_LIMIT:
        raise InputError(
            f"The `marginal` parametrization is for at most {MARGINAL_LIMIT} coefficients, and this model has "
            f'{size:,}. Use "auto".',
            field="sampler.parametrization",
        )


def default_notes(spec: FitSpec, design: Design, default_engine: str) -> tuple[str, ...]:
    """What the user is told of the choices that `spec` leaves open."""
    return (*spec.prior.with_default_p0(len(design.names))[1], *_engine_notes(spec, design, default_engine))


def _engine_notes(spec: FitSpec, design: Design, default_engine: str) -> tuple[str, ...]:
    n, d = design.x.shape
    if not (spec.sampler.left_open and default_engine == "stan" and d > n and {"stan", "gibbs"} <= set(spec.engines)):
        return ()
    return (
        f"No engine was named, so Stan runs this fit. With {d:,} predictors and only {n:,} rows it is slow, and often "
        'does not converge. `sampler.engine: "auto"` samples the same posterior with the Gibbs engine, which suits it.',
    )


def _with_defaults(spec: FitSpec, design: Design) -> FitSpec:
    prior, _ = spec.prior.with_default_p0(len(design.names))
    defaults: dict[str, Any] = {}
    if spec.intercept:
        defaults["intercept_scale"] = prior.intercept_scale or INTERCEPT_SCALE
    if spec.unpenalized:
        defaults["unpenalized_scale"] = prior.unpenalized_scale or UNPENALIZED_SCALE
    if "sigma" in design.family.dispersion:
        defaults["sigma"] = prior.sigma or "half_t"
    seed = secrets.randbelow(2**31) if spec.sampler.seed is None else spec.sampler.seed
    filled = {
        "link": design.family.link,
        "prior": prior.model_copy(update=defaults),
        "sampler": spec.sampler.model_copy(update={"seed": seed}),
    }
    return spec.model_copy(update=filled)
