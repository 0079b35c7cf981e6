"""The tutorial, downloads included, through a client that openapi-python-client makes from `openapi.yaml`.

    python -m checks.generated_client [--generator PATH]

The generator pins an older httpx, so install it apart, as with `pipx install openapi-python-client`.
"""

import argparse
import csv
import importlib
import io
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml

import sparsefit
from examples.simulate_study import write_study
from tests.live import LiveService

DOCUMENT = Path(__file__).resolve().parents[1] / "openapi.yaml"
PACKAGE = "generated_sparsefit"
KEY = "the-tutorials-own-key"


def generate(generator: str, folder: Path) -> None:
    (folder / "config.yaml").write_text("post_hooks: []")
    options = ["--meta", "none", "--config", folder / "config.yaml", "--output-path", folder / PACKAGE]
    done = subprocess.run(
        [generator, "generate", "--path", DOCUMENT, *options], capture_output=True, text=True, check=True
    )
    said = done.stdout + done.stderr
    # It sends no text as a body, and the route takes the same bytes under its two other media types.
    complaints = re.findall(r"^(?:WARNING|Unable).*\n+.*", said, re.MULTILINE)
    assert all("Unsupported content type text/csv" in each for each in complaints), said
    sys.path.insert(0, str(folder))


class Calls:
    """Calls the generated function of an operation's id. Each answer must be a success that the client could read."""

    def __init__(self, url: str) -> None:
        self.models, self.types = (importlib.import_module(f"{PACKAGE}.{name}") for name in ("models", "types"))
        self._client = importlib.import_module(PACKAGE).AuthenticatedClient(url, KEY, raise_on_unexpected_status=True)
        paths = yaml.safe_load(DOCUMENT.read_text(encoding="utf-8"))["paths"]
        self._modules = {
            each["operationId"]: importlib.import_module(f"{PACKAGE}.api.{each['tags'][0]}.{each['operationId']}")
            for path in paths.values()
            for each in path.values()
        }
        self.unused = set(self._modules)

    def __call__(self, operation: str, *path: Any, **arguments: Any) -> Any:
        answer = self._modules[operation].sync_detailed(*path, client=self._client, **arguments)
        assert answer.status_code < 300, f"{operation}: {answer.content!r}"
        assert answer.parsed is not None or answer.status_code == 204, (
            f"{operation}: the client did not read the answer"
        )
        self.unused.discard(operation)
        return answer.parsed

    def job(self, kind: str, request: Any) -> Any:
        job = self(f"create_{kind}", body=request)
        while not job.done:
            job = self(f"get_{kind}", job.id, wait=60)
        assert job.status == "succeeded", job
        return job

    def upload(self, path: Path, **options: Any) -> str:
        file = self.types.File(io.BytesIO(path.read_bytes()), path.name)
        body = file if options else self.models.CreateDatasetFilesBody(file=file)  # both ways to send one
        return str(self("create_dataset", body=body, **options).id)


def rows_of(text: str) -> list[dict[str, str]]:
    return list(csv.DictReader(io.StringIO(text)))


def tumours(call: Calls, study: Path, common: dict[str, Any]) -> None:
    m, sheet = call.models, call.models.SampleSheet(dataset=call.upload(study / "samples.csv"))
    fit = call.job(
        "fit", m.FitRequest(target="status", family=m.FitRequestFamily.BINOMIAL, sample_sheet=sheet, **common)
    )
    assert fit.result.verdict == "ok"
    signal = call("get_signals", fit.id).signals[0]
    assert {each.name for each in signal.predictors} == {"GENE0010", "GENE0011"}
    validation = call.job("validation", m.ValidationRequest(fit=fit.id, method=m.ValidationRequestMethod.KFOLD))
    assert validation.result.skill and validation.result.auc > 0.9
    selection = call.job("selection", m.SelectionRequest(fit=fit.id))
    assert "GENE0500" in selection.result.order[:2]

    new = {"dataset": common["dataset"], "sample_sheet": sheet}
    assert len(call("predict", fit.id, body=m.PredictionRequest(**new)).predictions) == 80
    assert len(call("predict_from_selection", selection.id, body=m.SubmodelPredictionRequest(**new)).predictions) == 80
    assert (
        len(call("get_pointwise", validation.id).rows) == len(rows_of(call("get_pointwise_csv", validation.id))) == 80
    )
    assert len(rows_of(call("get_sizes_csv", selection.id))) == len(selection.result.sizes)
    assert call("get_submodels", selection.id).payload.read(2) == b"PK"
    for operation in ("get_m_eff", "get_diagnostics"):
        call(operation, fit.id)
    downloads(call, fit.id, study / "fit")


def downloads(call: Calls, fit: str, folder: Path) -> None:
    """Each file must open, and give the same mean of one coefficient."""
    mean = next(row.mean for row in call("get_summary", fit).coefficients if row.name == "GENE0500")
    name = "beta[GENE0500]"
    folder.mkdir()
    for file in call.models.GetFileName:
        (folder / file.value).write_bytes(call("get_file", fit, file).payload.read())
    netcdf = xr.open_dataset(call("get_draws_netcdf", fit).payload, group="posterior", engine="h5netcdf")
    found = [
        next(float(row["mean"]) for row in rows_of(call("get_summary_csv", fit)) if row["name"] == "GENE0500"),
        pd.DataFrame(call("get_draws", fit, vars_=[name]).draws[name]).mean(axis=None),
        pd.read_csv(io.StringIO(call("get_draws_csv", fit, vars_=[name])))[name].mean(),
        pd.read_parquet(call("get_draws_parquet", fit).payload)[name].mean(),
        float(netcdf["beta"].sel(coefficient="GENE0500").mean()),
        next(row["mean"] for row in sparsefit.load(folder).summary["coefficients"] if row["name"] == "GENE0500"),
    ]
    assert all(abs(each - mean) < 1e-9 for each in found), (mean, found)
    assert "GENE0010" in call("get_signals_csv", fit)
    assert "What predicts status?" in call("get_report", fit)


def survival(call: Calls, study: Path, common: dict[str, Any]) -> None:
    m, sheet = call.models, call.models.SampleSheet(dataset=call.upload(study / "followup.csv"))
    request = m.FitRequest(
        target="months", event="outcome", family=m.FitRequestFamily.COX, sample_sheet=sheet, **common
    )
    fit = call.job("fit", request)
    assert {each.predictors[0].name for each in call("get_signals", fit.id).signals} == {"GENE0042", "GENE0777"}
    validation = call.job(
        "validation", m.ValidationRequest(fit=fit.id, method=m.ValidationRequestMethod.KFOLD, folds=5)
    )
    assert validation.result.concordance > 0.8
    assert "Kaplan" in call("get_report", fit.id)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--generator", default="openapi-python-client", help="its executable")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        generate(arguments.generator, folder)
        write_study(study := folder / "study")
        live = LiveService(folder, api_keys=KEY)
        try:
            m = (call := Calls(live.url)).models
            common = {
                "dataset": call.upload(study / "expression.tsv", orientation="samples_in_columns"),
                "unpenalized": ["age"],
                "prior": m.PriorSpec(p0=3),
                "sampler": m.SamplerSpec(engine=m.SamplerSpecEngine.GIBBS, seed=1),
            }
            tumours(call, study, common)
            survival(call, study, common)
            others(call)
        finally:
            live.stop()
    print(f"The generated client completed the tutorial. It did not call: {', '.join(sorted(call.unused))}.")


def others(call: Calls) -> None:
    """The routes that the tutorial does not need, on a small table."""
    m = call.models
    dataset = call.upload(DOCUMENT.parent / "examples" / "diabetes.csv")
    quick = {"dataset": dataset, "sampler": m.SamplerSpec(chains=2, warmup=100, draws=100, seed=1)}
    batch = call.job("batch", m.BatchRequest(targets=["y", "bmi"], family=m.BatchRequestFamily.GAUSSIAN, **quick))
    assert (
        len(call("get_batch_summary", batch.id).targets) == len(rows_of(call("get_batch_summary_csv", batch.id))) == 2
    )
    call("plan_analysis", body=m.PlanRequest(target="y", **quick))
    analysis = call.job("analysis", m.AnalysisRequest(target="y", selection=None, **quick))
    assert analysis.fit.spec.sampler.engine == "gibbs", "the client sent an engine that its user did not choose"
    fits = [analysis.fit.id, batch.fits["y"]]
    for operation in ("get_fit_comparison", "get_fit_comparison_csv", "get_comparison_report"):
        call(operation, fits=fits)
    call("draw_prior_m_eff", body=m.PriorForShape(n=80, d=2000))
    for operation in sorted(call.unused):
        if operation.startswith("list_") or operation in ("get_usage", "get_health", "get_readiness", "get_metrics"):
            call(operation)
    call("drop_draws", fits[0])
    call("delete_batch", batch.id)


if __name__ == "__main__":
    main()
