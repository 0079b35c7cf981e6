"""Fits that a service runs, with the methods of those that this process does."""

import io
import math
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, Self
from urllib.parse import quote

import httpx

from sparsefit.api.arguments import table_and_batch, table_and_spec
from sparsefit.api.comparing import named, unpack
from sparsefit.assessment.selection.spec import SelectionSpec
from sparsefit.assessment.validation.spec import ValidationSpec
from sparsefit.client.batch import Batch
from sparsefit.client.calls import calling, finished, for_python, succeeded
from sparsefit.client.connection import (
    RETRY_SECONDS,
    TIMEOUT,
    Connection,
    Json,
    fits_a_header,
    is_address,
)
from sparsefit.client.housekeeping import Housekeeping
from sparsefit.comparison.value import Comparison
from sparsefit.complaints import validate
from sparsefit.data import Table, write_table
from sparsefit.errors import InputError
from sparsefit.model.spec import FitSpec
from sparsefit.results.assessments import Selection, Validation
from sparsefit.results.files import FILE_NAMES, InFiles
from sparsefit.results.fit import Fit
from sparsefit.results.signals.spec import SignalsSpec

_USUAL_TIMEOUT = httpx.Timeout(TIMEOUT)


class Client(Housekeeping):
    """A service at `url`. `key` is the API key, by default that in SPARSEFIT_API_KEY.

    As with `httpx.Client`, use it in a `with` block or `close` it. `timeout` is for one call, not for a whole fit.
    A call that meets an outage is tried again for `retry_seconds`, and then raises ServiceError.
    """

    def __init__(
        self,
        url: str,
        key: str | None = None,
        *,
        timeout: float | httpx.Timeout | None = _USUAL_TIMEOUT,
        retry_seconds: float = RETRY_SECONDS,
    ) -> None:
        key = os.environ.get("SPARSEFIT_API_KEY", "").strip() if key is None else key
        if not is_address(str(url)):
            raise InputError("`url` must be the service's address, such as http://127.0.0.1:8000.", field="url")
        if not (isinstance(key, str) and fits_a_header(key)):
            raise InputError("`key` must be printable ASCII with no spaces around it.", field="key")
        if not isinstance(timeout, httpx.Timeout | None):
            timeout = _seconds(timeout, "timeout")
        retry_seconds = _seconds(retry_seconds, "retry_seconds")
        self._connection = Connection(str(url), key, retry_seconds=retry_seconds, timeout=timeout)

    def __repr__(self) -> str:
        return f"<Client of {self._connection.url}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def fit(
        self,
        table: Any,
        spec: FitSpec | Mapping[str, Any] | None = None,
        *,
        sample_sheet: Any = None,
        join: Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        keep_draws: bool = True,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Fit:
        """As `sparsefit.fit`. It waits for the job, and Ctrl-C cancels it.

        Calling again with the same `idempotency_key` waits for the same job, and makes no other.
        """
        data, spec = table_and_spec(table, spec, sample_sheet, join, fields)
        job = self._run("/v1/fits", data, spec, name, labels, keep_draws, idempotency_key)
        return _OnService(self._connection, job).open_fit(data)

    def batch(
        self,
        table: Any,
        spec: Mapping[str, Any] | None = None,
        *,
        sample_sheet: Any = None,
        join: Mapping[str, Any] | Sequence[Mapping[str, Any] | None] | None = None,
        name: str | None = None,
        labels: Mapping[str, str] | None = None,
        keep_draws: bool = True,
        idempotency_key: str | None = None,
        **fields: Any,
    ) -> Batch:
        """As `fit`, with `targets`, a list of names or patterns, in place of `target`.

        A target that fails raises nothing, unless all do: its row of the summary has the error.
        """
        data, parsed = table_and_batch(table, spec, sample_sheet, join, fields)
        job = self._run("/v1/batches", data, parsed, name, labels, keep_draws, idempotency_key)
        return self._open_batch(job, data.notes)

    def load_batch(self, id: str) -> Batch:
        """A batch of the service's, by its `id`, once it has ended. A cancelled one has the fits that had finished."""
        with calling(self._connection) as service:
            return self._open_batch(service.wait(service.get(f"/v1/batches/{quote(str(id), safe='') or '-'}")), ())

    def _open_batch(self, job: Json, notes: tuple[str, ...]) -> Batch:
        with calling(self._connection) as service:
            summary = service.get(job["links"]["summary"])
        return Batch(job, summary, (*dict.fromkeys((*notes, *job["notes"], *summary["notes"])),), self.load)

    def _run(
        self,
        route: str,
        data: Table,
        spec: FitSpec,
        name: str | None,
        labels: Mapping[str, str] | None,
        keep_draws: bool,
        idempotency_key: str | None,
    ) -> Json:
        """The job, once it has succeeded."""
        if not isinstance(name, str | None):
            raise InputError("`name` must be text.", field="name")
        if not isinstance(keep_draws, bool):
            raise InputError("`keep_draws` must be True or False.", field="keep_draws")
        if idempotency_key is not None and not (isinstance(idempotency_key, str) and fits_a_header(idempotency_key)):
            raise InputError("`idempotency_key` must be printable ASCII text.", field="idempotency_key")
        if labels is not None and not (
            isinstance(labels, Mapping) and all(isinstance(each, str) for pair in labels.items() for each in pair)
        ):
            raise InputError('`labels` must map names to text, as in {"study": "pilot"}.', field="labels")
        content = io.BytesIO()
        write_table(data, content)
        with calling(self._connection) as service:
            request = {"dataset": service.upload(content.getvalue())["id"], "labels": dict(labels or {})}
            # A service of the first release would refuse these two fields.
            request |= ({} if name is None else {"name": name}) | ({} if keep_draws else {"keep_draws": False})
            return finished(service, service.submit(route, spec.as_request() | request, idempotency_key))

    def compare(self, *fits: Any, **fields: Any) -> Comparison:
        """As `sparsefit.compare`, for this service's fits or their ids, with all the validations that it has."""
        given, names = unpack(fits)
        ids = [each.id if isinstance(each, Fit) else each for each in given]
        if not all(isinstance(id, str) for id in ids):
            raise InputError("Give fits of this service, or their ids. `sparsefit.compare` takes any.", field="fits")
        query = validate(fields, SignalsSpec).model_dump(exclude_none=True)
        with calling(self._connection) as service:
            return named(service.get("/v1/comparison", fits=",".join(map(str, ids)), **query), names)

    def load(self, id: str) -> Fit:
        """A fit of the service's, by its `id`, once it has finished. Its table stays on the service."""
        with calling(self._connection) as service:
            job = succeeded(service.wait(service.get(f"/v1/fits/{quote(str(id), safe='') or '-'}")))
        return _OnService(self._connection, job).open_fit(None)


class _OnService:
    """The `Runner` of one finished job. It keeps a copy of the fit's files for as long as the fit lives."""

    def __init__(self, connection: Connection, job: Json) -> None:
        self._connection, self._job = connection, job
        self._copies = Path(tempfile.mkdtemp(prefix="sparsefit-fit-"))
        weakref.finalize(self, shutil.rmtree, self._copies, ignore_errors=True)

    def open_fit(self, table: Table | None) -> Fit:
        """All but β's draws come at once, so that the results can be read after the client is closed."""
        for name in FILE_NAMES:
            if name != "beta.npy":
                self._open(name).close()
        contents = InFiles(self._open)
        contents.document("model")["notes"] = [*dict.fromkeys((*(table.notes if table else ()), *self._job["notes"]))]
        return Fit(contents, self, data=table, id=self._job["id"])

    def _open(self, name: str) -> BinaryIO:
        if name not in FILE_NAMES:  # the service hands out packed draws as `beta.npy`
            raise FileNotFoundError(name)
        if not (self._copies / name).exists():
            with calling(self._connection) as service:
                service.download(f"{self._job['links']['self']}/files/{name}", self._copies / name)
        return (self._copies / name).open("rb")

    def predict(self, fit: Fit, rows: Table, times: Sequence[float] | None = None) -> Json:
        """The rows go inline, so that they are not stored. JSON has no infinity, but the reader knows its name."""
        columns = {
            name: [str(cell) if cell in (math.inf, -math.inf) else cell for cell in rows.column(name)]
            for name in rows.names
        }
        request: Json = {"data": columns} if times is None else {"data": columns, "times": list(times)}
        with calling(self._connection) as service:
            answer = service.post(self._job["links"]["predictions"], request)
        return answer | {"notes": [*dict.fromkeys((*rows.notes, *map(for_python, answer["notes"])))]}

    def signals(self, fit: Fit, fields: Json) -> Json:
        with calling(self._connection) as service:
            return service.get(f"{self._job['links']['self']}/signals", **fields)

    def compare(self, fits: Sequence[Fit], fields: Json) -> Json | None:
        runners = (fit.runner for fit in fits)
        if not all(isinstance(each, _OnService) and each._connection is self._connection for each in runners):
            return None
        with calling(self._connection) as service:
            return service.get("/v1/comparison", fits=",".join(fit.id or "" for fit in fits), **fields)

    def validate(self, fit: Fit, fields: Json) -> Validation:
        request = validate(fields, ValidationSpec).as_request() | {"fit": fit.id}
        with calling(self._connection) as service:
            job = finished(service, service.submit("/v1/validations", request))
            return Validation(_own_spec(job), job["result"], service.get(job["links"]["pointwise"])["rows"], job["id"])

    def select(self, fit: Fit, fields: Json) -> Selection:
        """The submodels come at once, so that the selection predicts, and is saved, without the service."""
        spec = validate(fields, SelectionSpec)
        # A service of the first release would refuse the field, and has no submodels to give.
        request = spec.model_dump(mode="json", exclude={"tolerance"} if spec.tolerance is None else None)
        with calling(self._connection) as service:
            job = finished(service, service.submit("/v1/selections", request | {"fit": fit.id}))
            copy = self._copies / f"{job['id']}.npz"
            if "submodels" in job["links"]:
                service.download(job["links"]["submodels"], copy)
        return Selection(_own_spec(job), job["result"], job["id"]).with_submodels_in(copy)

    def report(self, fit: Fit) -> str:
        with calling(self._connection) as service:
            service.download(self._job["links"]["report"], self._copies / "report.html")
        return (self._copies / "report.html").read_text(encoding="utf-8")


def _seconds(given: Any, name: str) -> float:
    with suppress(TypeError, ValueError):
        if given >= 0:
            return float(given)
    raise InputError(f"`{name}` must be a number of seconds, 0 or more, not {given!r}.", field=name)


def _own_spec(job: Json) -> Json:
    return {name: value for name, value in job["spec"].items() if name not in ("fit", "labels")}
