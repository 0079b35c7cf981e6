"""Saved fits whose draws are known, made without a sampler."""

from datetime import UTC, datetime

import numpy as np

from sparsefit.data import table_from_columns
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.model.preparation import prepare
from sparsefit.model.spec import FitSpec
from sparsefit.results.description import describe
from sparsefit.results.fit import Fit
from sparsefit_service.routers.job_documents import job_document
from sparsefit_workers.store.records import Job as Record
from sparsefit_workers.store.records import Request, Source, State

ROWS = 30


def columns(names, seed=0):
    rng = np.random.default_rng(seed)
    return {name: rng.normal(scale=j % 5 + 1, size=ROWS) for j, name in enumerate(names)}


def stored_fit(folder):
    return Fit.from_files(lambda name: (folder / name).open("rb"))


def made_up_fit(folder, data, *, shape=(2, 50), divergent=(), **fields):
    """The job, the saved fit and its posterior. The first coefficient is near 1, and all others are near 0."""
    sampler = {"chains": shape[0], "draws": shape[1], "seed": 77}
    model = prepare(
        table_from_columns(data), FitSpec(**{"target": "y", "family": "gaussian", "sampler": sampler} | fields)
    )
    rng, design = np.random.default_rng(1), model.design
    beta = rng.normal(scale=0.01, size=(*shape, len(design.names)))
    beta[:, :, 0] += 1
    names = ["tau", "m_eff", "log_lik", *design.family.dispersion, *["intercept"] * design.intercept]
    diverged = np.zeros(shape, dtype=bool)
    for chain, draw in divergent:
        diverged[chain, draw] = True
    posterior = Posterior(
        beta=beta,
        gamma=rng.normal(size=(*shape, len(design.unpenalized_names))),
        parameters={name: rng.uniform(0.5, 1, shape) + 3 * (name == "nu") for name in names},
        shrinkage=rng.uniform(size=len(design.names)),
        nuts=NutsTrace(diverged, rng.integers(1, 8, shape), rng.normal(size=shape), 10),
    )
    fit = describe(model, posterior)
    fit.write_files(folder)
    request = Request(
        id="fit_" + "0" * 24,
        kind="fit",
        owner="",
        created_at=datetime.now(UTC),
        spec=model.spec.model_dump(mode="json"),
        source=Source(dataset="ds_0"),
        notes=list(model.notes),
    )
    job = job_document(Record.of(request, State().then("succeeded", result=fit.result)))
    return job, stored_fit(folder), posterior
