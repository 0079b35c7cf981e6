"""Other programs on the same tables: nutpie on the same model, and susieR and glmnet, whose models are simpler."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.rscript import call_r, has_r_package
from benchmarks.speed.installs import nutpie_python, plain_environment
from benchmarks.speed.output import Output
from benchmarks.speed.services import P0, Service
from benchmarks.speed.tables import Tables
from benchmarks.textbook import textbook_data
from sparsefit.client.connection import Json
from sparsefit.data import read_table
from sparsefit.engines.key_quantities import ESS_OK, RHAT_OK, key_convergence
from sparsefit.model.preparation import Model, prepare
from sparsefit.model.spec import FitSpec
from sparsefit_workers.forks import NO_THREADS

TABLES = ("Ovarian", "DNA", "Letter")
R_PEERS = {"susieR": "a linear model with at most 10 effects", "glmnet": "`cv.glmnet`: a lasso, with no posterior"}
_LEAST_DRAWS = 50  # of a chain that the time limit has cut short, for it to be judged


def measure_peers(service: Service, tables: Tables, work: Path, limit: float, seed: int, output: Output) -> None:
    python = nutpie_python(work)
    output.table("Peers", "Table", "Program", "Seconds", "Least key ESS", "Largest R-hat", "Divergences", "Note")

    def show(table: str, program: str, found: Json) -> None:
        formats = {"seconds": ".1f", "ess": ",.0f", "rhat": ".3f", "divergences": "d", "note": "s"}
        cells = ("" if found.get(name) is None else format(found[name], form) for name, form in formats.items())
        output.row(table, program, *cells)
        output.save("peers", table=table, program=program, **found)

    for source in map(tables.public, TABLES):
        ours = service.fit(source, seed)
        show(source.name, "sparsefit", ours.more | {"seconds": ours.seconds, "note": ours.verdict})
        model = prepare(read_table(source.path), FitSpec(target="y", family="binomial", prior={"p0": P0}))
        show(source.name, "nutpie", _nutpie(python, model, limit, seed))
        for package, note in R_PEERS.items():
            if has_r_package(package):
                given = {"package": package, "x": model.design.x, "y": model.design.y, "seed": seed}
                show(source.name, package, call_r(Path(__file__).with_name("peers.R"), **given) | {"note": note})
            else:
                show(source.name, package, {"note": "not run: it needs Rscript, this package and jsonlite"})


def _nutpie(python: Path, model: Model, limit: float, seed: int) -> Json:
    """Its seconds leave out the compilation of the model, which sparsefit needs only once for all tables."""
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "in.npz"), Path(folder, "out.npz")
        data = {name: value for name, value in textbook_data(model).items() if value is not None}
        np.savez(given, **data, seed=seed, limit=limit)
        script = Path(__file__).with_name("nutpie_fit.py")
        environment = plain_environment() | NO_THREADS  # its chains already fill the cores
        if subprocess.run([python, "-P", script, given, answer], env=environment).returncode:
            return {"note": "failed"}
        with np.load(answer) as arrays:
            draws = dict(arrays)
    kept = np.isfinite(draws["tau"]).sum(axis=1)
    found: Json = {"seconds": float(draws["seconds"]), "compile_seconds": float(draws["compile_seconds"])}
    notes = [] if draws["finished"] else [f"stopped at the limit, with {kept.sum():,} of 4,000 draws"]
    if (chains := kept >= _LEAST_DRAWS).sum() >= 2:
        names = ("tau", "m_eff", "log_lik", "intercept", "beta", "diverging")
        series = {name: draws[name][chains, : kept[chains].min()] for name in names}
        beta, divergences = series.pop("beta"), int(np.count_nonzero(series.pop("diverging")))
        key = key_convergence(series, beta, beta[:, :, :0])
        found |= {"ess": key.ess_min, "rhat": key.rhat_max, "divergences": divergences}
        notes.append("converged" if key.ess_min >= ESS_OK and key.rhat_max <= RHAT_OK else "not converged")
    return found | {"note": "; ".join([*notes, f"{found['compile_seconds']:.0f} s more to compile"])}
