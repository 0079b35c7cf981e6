"""The one value that a finished fit is, whether it was sampled here, opened from files or run by a service."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, Protocol, Self, runtime_checkable

import numpy as np

from sparsefit.arrays import Array
from sparsefit.complaints import validate
from sparsefit.data import Table
from sparsefit.data.samples.given import with_sheets
from sparsefit.data.sources import as_table
from sparsefit.errors import InputError
from sparsefit.model.preparation import Model, prepare
from sparsefit.results import export
from sparsefit.results.assessments import Selection, Validation
from sparsefit.results.export.arviz import for_installed_arviz
from sparsefit.results.files import Contents, InFiles, Json, write_files
from sparsefit.results.fitted_model import FittedModel
from sparsefit.results.folders import Folder, as_path, write_folder, writing
from sparsefit.results.kept import FILE as KEPT_FILE
from sparsefit.results.kept import MOST_INTERVALS, MOST_TRACES, Kept, interval_ends, trace_of
from sparsefit.results.prediction_spec import PredictionSpec
from sparsefit.results.predictions import as_frame
from sparsefit.results.signals.answer import find_signals, from_leading
from sparsefit.results.signals.basis import MEND, NO_TABLE, Basis
from sparsefit.results.signals.caveats import about_predictors, failed_checks
from sparsefit.results.signals.spec import SignalsSpec
from sparsefit.results.signals.value import Signals
from sparsefit.results.summary import largest, with_p_active

if TYPE_CHECKING:
    import pandas as pd


class Runner(Protocol):
    """Where a fit's further work is done: in this process, or by the service that has the fit."""

    def predict(self, fit: "Fit", rows: Table, times: Sequence[float] | None = None) -> Json: ...

    def validate(self, fit: "Fit", fields: Json) -> Validation: ...

    def select(self, fit: "Fit", fields: Json) -> Selection: ...

    def report(self, fit: "Fit") -> str: ...


@runtime_checkable
class FindsSignals(Protocol):
    """A `Runner` that has the draws elsewhere, and finds signals there."""

    def signals(self, fit: "Fit", fields: Json) -> Json: ...


class Fit(FittedModel):
    """`result`, `summary`, `m_eff` and `diagnostics` are JSON, as the routes of the same names return it."""

    def __init__(
        self,
        contents: Contents,
        runner: Runner | None = None,
        *,
        data: Model | Table | None = None,
        id: str | None = None,
    ) -> None:
        super().__init__(contents)
        self.id = id  # of the job, where a service ran it
        self.validations: tuple[Validation, ...] = ()  # the newest of each method, newest first
        self.selection: Selection | None = None  # the newest
        self._given_runner = runner
        self._data = data
        self._open_file: Callable[[str], BinaryIO] | None = None

    @classmethod
    def from_files(cls, open_file: Callable[[str], BinaryIO], table: Table | None = None) -> Self:
        """A stored fit to read, in little memory. `open_file` opens one of its files by name, seekable."""
        fit = cls(InFiles(open_file), data=table)
        fit._open_file = open_file
        return fit

    @cached_property
    def kept(self) -> Kept | None:
        """What stands in for β's draws, if a service has dropped them."""
        if self._open_file is not None:
            with suppress(FileNotFoundError), self._open_file(KEPT_FILE) as file:
                return Kept.decode(file.read())
        return None

    def what_to_keep(self) -> Kept:
        """Its `kept`, should the draws be dropped."""
        rows, basis = self.summary["coefficients"], self.signal_basis
        shown = [row["name"] for row in largest([row for row in rows if row["penalized"]], MOST_INTERVALS)]
        lacks_p_active = "p_active" not in self._contents.document("summary")["coefficients"][0]
        divergent = nuts.divergent if (nuts := self.posterior.nuts) else None
        return Kept(
            signals=None if basis is None else self.signals().result,
            signal_gaps=self.signal_gaps,
            intervals=dict(zip(shown, self.scaled_intervals(shown), strict=True)),
            traces={name: trace_of(draws, divergent) for name, draws in self.leading_traces(MOST_TRACES)},
            p_active=basis.p_active.tolist() if basis is not None and lacks_p_active else None,
        )

    def scaled_intervals(self, names: Sequence[str]) -> list[list[float]]:
        """The `interval_ends` of penalized coefficients, on the prior's scale."""
        if self.kept is not None and self.kept.intervals.keys() >= set(names):
            return [self.kept.intervals[name] for name in names]
        positions = np.array([self.names.index(name) for name in names], dtype=np.intp)
        return [interval_ends(draws) for _, block in self.posterior.beta_blocks(positions) for draws in block]

    def leading_traces(self, count: int) -> list[tuple[str, Array]]:
        """The (chains, draws) of the largest coefficients. If they were dropped, those that no trace shows are NaN."""
        if self.kept is not None:
            return list(self.kept.traces.items())[:count]
        return list(self.coefficient_draws([row["name"] for row in self.result["top"][:count]]))

    @property
    def signal_gaps(self) -> list[str]:
        """Notes on what its signals miss, if an earlier release stored it and its table is gone."""
        if self.kept is not None:
            return list(self.kept.signal_gaps)
        return list(self.signal_basis.notes) if self.signal_basis else []

    def __repr__(self) -> str:
        result = self.result
        failed = f", failed checks: {', '.join(names)}" if (names := failed_checks(result)) else ""
        return (
            f"<Fit of {self.spec.target!r}: {self.family.name}, {result['n_rows']:,} rows, "
            f"{result['n_predictors']:,} predictors, m_eff {result['m_eff']['mean']:.1f}, "
            f"verdict {result['verdict']}{failed}>"
        )

    @property
    def result(self) -> Json:
        return self._contents.document("result")

    @cached_property
    def summary(self) -> Json:
        summary = self._contents.document("summary")
        if "p_active" in summary["coefficients"][0]:
            return summary
        if self.kept is not None:
            shares = None if self.kept.p_active is None else np.array(self.kept.p_active)
        else:
            shares = None if self.signal_basis is None else self.signal_basis.p_active
        return summary | {"coefficients": with_p_active(summary["coefficients"], shares)}

    @property
    def m_eff(self) -> Json:
        return self._contents.document("m_eff")

    @property
    def diagnostics(self) -> Json:
        return self._contents.document("diagnostics")

    @property
    def fitted(self) -> Json:
        """Lists `row`, `y`, and the mean response's `mean`, `sd`, `q5`, `q50` and `q95`, for up to 1,000 rows."""
        return self._contents.document("fitted")

    @property
    def notes(self) -> tuple[str, ...]:
        """Each guess that was made, and all that was left out."""
        return tuple(self._contents.document("model")["notes"])

    @cached_property
    def model(self) -> Model:
        """The data, design and prior that were fitted."""
        if self._data is None:
            raise InputError("This fit was stored without its table, so it cannot be refitted. Fit the table again.")
        return self._data if isinstance(self._data, Model) else prepare(self._data, self.spec)

    @cached_property
    def signal_basis(self) -> Basis | None:
        """What signals need besides the draws. An earlier release stored none, so it may be worked out, or be lost."""
        if stored := Basis.stored(self._contents.arrays):
            return stored
        with suppress(InputError):
            if self.model.design.names == self.names:
                return Basis.of(self.model.design, self.posterior)
        return Basis.without_table(self, self.result["n_rows"], self.fitted)

    def signals(self, level: float | None = None, **fields: Any) -> Signals:
        """Sets of correlated predictors, of which at least one matters with probability `level` (0.9).

        The other fields, `min_correlation` and `threshold`, are those of the route `signals`.
        """
        spec = validate(fields if level is None else {"level": level, **fields}, SignalsSpec)
        if isinstance(self._given_runner, FindsSignals):
            return Signals(self._given_runner.signals(self, spec.model_dump(exclude_none=True)))
        kept = self.kept if spec == SignalsSpec() else None
        if kept is not None and kept.signals is not None:
            return Signals(kept.signals)
        if kept is not None or self.signal_basis is None:
            raise InputError(f"{NO_TABLE}. With weights, trials or no standardizing, signals need it. {MEND}")
        basis, verdict, failed = self.signal_basis, self.result["verdict"], failed_checks(self.result)
        answer = from_leading(self.result, basis, spec, failed) or find_signals(
            self.posterior, self.names, basis, spec, verdict, failed, self.encoding.classes
        )
        return Signals(answer | {"notes": [*answer["notes"], *about_predictors(self.result)]})

    def coefficients(self) -> "pd.DataFrame":
        """The summary's rows, in the data's units and the table's order, with their names as the index."""
        return _by_name(self.summary["coefficients"])

    def column_effects(self) -> "pd.DataFrame":
        """After the step `components`: their effects, mapped back to the columns that they were made of."""
        if "columns" not in self.summary:
            raise InputError('This fit has no step "components", so `coefficients()` has the effects of its columns.')
        return _by_name(self.summary["columns"])

    def predict(
        self, new_rows: Any, times: Sequence[float] | None = None, *, sample_sheet: Any = None, join: Any = None
    ) -> "pd.DataFrame":
        """For each row: the mean response, a new observation (`predictive_…`), and a given target's log density.

        Several classes add `predicted_class` and `probability[LABEL]`. Survival adds `hazard_ratio_…` and
        `survival[TIME]`, at `times` or else at the fit's horizons.
        `sample_sheet` and `join` add columns as they do for a fit.
        A data frame keeps its index. Guesses about the rows are in `attrs["notes"]`.
        """
        times = validate({"times": times}, PredictionSpec).times
        table = with_sheets(as_table(new_rows, "new_rows"), sample_sheet, join)
        return as_frame(self._runner.predict(self, table, times), new_rows)

    def validate(self, method: str | None = None, **fields: Any) -> Validation:
        """Cross-validate, with the fields of `POST /v1/validations`. The report then shows it.

        `method` is "loo" by default. With random intercepts it is "kfold", and keeps the first one's levels whole.
        """
        validation = self._runner.validate(self, fields if method is None else {"method": method, **fields})
        others = (old for old in self.validations if old.spec["method"] != validation.spec["method"])
        self.validations = (validation, *others)
        return validation

    def select(self, **fields: Any) -> Selection:
        """Find the few predictors that suffice, with the fields of `POST /v1/selections`. The report then shows it."""
        self.selection = self._runner.select(self, fields)
        return self.selection

    def report(self, path: str | PathLike[str]) -> Path:
        """Write the fit as one self-contained web page."""
        target, page = as_path(path, "path"), self._runner.report(self)
        with writing(target):
            target.write_text(page, encoding="utf-8")
        return target

    def to_arviz(self, vars: str | Sequence[str] | None = None) -> Any:
        """The draws in the data's units: a DataTree, or an InferenceData where ArviZ 0.x is installed.

        `vars` chooses among them, as in the route `draws`.
        """
        names = [vars] if isinstance(vars, str) else vars
        if names is not None and not (hasattr(names, "__len__") and all(isinstance(name, str) for name in names)):
            raise InputError('`vars` must be names, such as ["tau", "beta[age]"].', field="vars")
        return for_installed_arviz(export.select(self, names))

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the fit, its table, and its validations and selection, for `sparsefit.load`."""
        table = self._data.table if isinstance(self._data, Model) else self._data
        target = as_path(folder, "folder")
        write_folder(target, Folder(self._contents, table, self.validations, self.selection))
        return target

    def write_files(self, folder: Path, *, with_draws: bool = True) -> None:
        """The files that `from_files` reads, into an existing folder."""
        write_files(self._contents, folder, with_draws=with_draws)

    @property
    def runner(self) -> Runner | None:
        """None for a fit that was opened only to be read."""
        return self._given_runner

    @property
    def _runner(self) -> Runner:
        if self._given_runner is None:
            raise RuntimeError("This fit was opened only to be read. `sparsefit.load` opens one to work with.")
        return self._given_runner


def _by_name(rows: Sequence[Json]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(rows)
    numbers = dict.fromkeys(frame.columns.difference(["name", "penalized"]), float)
    return frame.astype(numbers).set_axis(frame["name"].tolist())
