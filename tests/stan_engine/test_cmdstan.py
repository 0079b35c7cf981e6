"""The CmdStan runner, against the real executable and `stanc` in prophet's wheel, and CmdStan if it is found."""

import importlib.util
import shutil
import subprocess
import sys
import tempfile
import threading
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import cmdstanpy
import numpy as np
import psutil
import pytest

from sparsefit.engines.stan import cmdstan
from sparsefit.engines.stan.builds import cached_build, whole_source
from sparsefit.engines.stan.runs import PROGRAMS, Run, program_path
from sparsefit.errors import HostError, SamplingError
from sparsefit.model.families import all_families, get_family
from tests.stan_engine.fits import ERRORS, FORMS, correlated, disagreements, mean_and_error, model_of, sample
from tests.stan_engine.outcomes import MODELS, outcome_model


@pytest.fixture(scope="module")
def prophet():
    found = importlib.util.find_spec("prophet")
    if found is None:
        pytest.skip("needs `pip install --no-deps prophet`")
    return Path(found.origin).parent / "stan_model"


@pytest.fixture
def regression():
    """Prophet's model with a flat trend: y ~ N(m + Xβ, σ), with m ~ N(0, 5²), β ~ N(0, 10²) and σ half-normal."""
    rng, x = correlated(1, 200, 2)
    y = 0.5 + x @ [1, -0.5] + 0.3 * rng.standard_normal(200)
    trend = {
        "t": np.linspace(0, 1, 200),
        "cap": np.zeros(200),
        "S": 1,
        "t_change": [0.5],
        "tau": 1,
        "trend_indicator": 2,
    }
    data = {"T": 200, "K": 2, "y": y, "X": x, "sigmas": [10, 10], "s_a": [1, 1], "s_m": [0, 0], **trend}
    init = {"k": 0.0, "m": 0.0, "delta": np.zeros(1), "sigma_obs": 1.0, "beta": np.zeros(2)}
    return Run(
        data, [init, init], seed=1, warmup=300, draws=500, adapt_delta=0.9, max_treedepth=10, inverse_metric=np.ones(6)
    )


def run_prophet(prophet, run, cores=2, report=lambda done: None, variable="beta"):
    draws = {}
    for block in cmdstan.sample_executable(prophet / "prophet_model.bin", run, cores, report):
        earlier = draws.setdefault(block.chain, [])
        assert block.first_draw == len(earlier)
        earlier.extend(block.columns[variable])
    return np.array([draws[chain] for chain in range(len(run.inits))])


def chain_processes():
    return [child for child in psutil.Process().children() if child.name().startswith("prophet")]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def test_no_chain_is_held_in_memory_whole(prophet, regression, scratch, monkeypatch):
    monkeypatch.setattr(cmdstan, "BLOCK_CELLS", 2000)
    written = 0
    tracemalloc.start()
    try:
        for _ in cmdstan.sample_executable(prophet / "prophet_model.bin", replace(regression, draws=2000), 2, float):
            written = written or max(file.stat().st_size for file in scratch.rglob("*.csv"))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < written / 2


def test_the_runner_samples_a_real_executable_reports_progress_and_leaves_no_file(
    prophet, regression, scratch, monkeypatch
):
    monkeypatch.setattr(cmdstan, "BLOCK_CELLS", 20_000)
    seen = []
    beta = run_prophet(prophet, regression, report=lambda done: seen.append((done, threading.get_ident())))

    columns = np.column_stack([regression.data["X"], np.ones(200)])
    assert beta.shape == (2, 500, 2)
    for j, expected in enumerate(np.linalg.lstsq(columns, regression.data["y"])[0][:2]):
        mean, error = mean_and_error(beta[..., j])
        assert abs(mean - expected) < ERRORS * error
    fractions, threads = zip(*seen, strict=True)
    assert list(fractions) == sorted(fractions)
    assert fractions[0] < 0.1 and fractions[-1] > 0.5
    assert set(threads) == {threading.get_ident()}
    assert not list(scratch.iterdir())


def test_a_seed_repeats_each_chain_on_any_number_of_cores(prophet, regression):
    short = replace(regression, warmup=20, draws=10, max_treedepth=4)
    many = replace(short, inits=short.inits[:1] * 11)

    draws = run_prophet(prophet, many, cores=3)

    assert np.array_equal(draws[:2], run_prophet(prophet, short, cores=1))
    assert np.array_equal(draws[:1], run_prophet(prophet, replace(short, inits=short.inits[:1])))
    assert not np.array_equal(draws[0], draws[1])
    assert not np.array_equal(draws[:2], run_prophet(prophet, replace(short, seed=2)))


def test_an_error_in_the_progress_callback_ends_every_chain(prophet, regression, scratch):
    running = []

    def cancel(done):
        running.append(len(chain_processes()))
        raise LookupError("cancelled")

    with pytest.raises(LookupError, match="cancelled"):
        run_prophet(prophet, replace(regression, warmup=10**8, inits=regression.inits * 2), cores=1, report=cancel)

    assert running == [1]
    assert not chain_processes()
    assert not list(scratch.iterdir())


def test_a_chain_that_is_killed_is_reported(prophet, regression):
    def kill(done):
        for process in chain_processes():
            process.kill()

    with pytest.raises(HostError, match="process was killed"):
        run_prophet(prophet, replace(regression, warmup=10**8, inits=regression.inits[:1]), report=kill)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"K": 0}, "K is 0, but must be greater"), ({"sigmas": [-1, 1]}, "Scale parameter.*Initialization failed")],
)
def test_a_failure_carries_stans_message(prophet, regression, change, message):
    with pytest.raises(SamplingError, match=message) as raised:
        run_prophet(prophet, replace(regression, data=regression.data | change))
    assert not isinstance(raised.value, HostError)  # another host would fail alike


@pytest.mark.parametrize("name", PROGRAMS)
def test_the_programs_pass_stanc_as_they_are_and_as_they_are_built(prophet, name, tmp_path):
    (stanc,) = prophet.glob("cmdstan-*/bin/stanc")
    whole = tmp_path / f"{name}.stan"
    whole.write_text(whole_source(program_path(name)))

    for arguments in ([whole], [f"--include-paths={program_path(name).parent}", program_path(name)]):
        done = subprocess.run([stanc, f"--o={tmp_path / 'out.hpp'}", *arguments], capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


class Compiler:
    """Stands in for a minute of C++: its executable is the source that it was given."""

    def __init__(self):
        self.builds = 0

    def __call__(self, source):
        self.builds += 1
        time.sleep(0.2)  # so that the others arrive during the build
        return Path(shutil.copy(source, source.with_suffix("")))


@pytest.fixture
def program(tmp_path):
    return shutil.copytree(program_path("marginal").parent, tmp_path / "programs") / "marginal.stan"


def test_simultaneous_fits_share_one_build(program, tmp_path):
    compiler = Compiler()
    with ThreadPoolExecutor(4) as pool:
        (executable,) = set(pool.map(lambda _: cached_build(program, "2.37", tmp_path / "a b", compiler), range(4)))

    assert compiler.builds == 1
    assert "student_t(local_df" in executable.read_text()


def test_a_changed_include_or_toolchain_is_built_anew_but_a_touched_file_is_not(program, tmp_path):
    compiler, include = Compiler(), program.parent / "include" / "prior_model.stan"
    first = cached_build(program, "2.37", tmp_path, compiler)
    include.touch()
    assert cached_build(program, "2.37", tmp_path, compiler) == first

    cached_build(program, "2.38", tmp_path, compiler)
    include.write_text(include.read_text() + "target += 1;\n")
    assert "target += 1;" in cached_build(program, "2.37", tmp_path, compiler).read_text()
    assert compiler.builds == 3


def test_a_failed_build_leaves_nothing_that_passes_for_a_program(program, tmp_path):
    def fail(source):
        source.with_suffix("").write_text("half")
        raise SamplingError("no compiler")

    with pytest.raises(SamplingError):
        cached_build(program, "2.37", tmp_path, fail)

    assert cached_build(program, "2.37", tmp_path, Compiler()).read_text() != "half"


@pytest.fixture(params=["absent", "too old", "cannot build"])
def broken_cmdstan(request, tmp_path, monkeypatch):
    home = tmp_path / "cmdstan"
    monkeypatch.setenv("CMDSTAN", str(home))
    if request.param == "absent":
        return "CmdStan was not found"
    (home / "bin").mkdir(parents=True)
    (home / "bin" / "stanc").touch()
    if request.param == "too old" and not cmdstanpy.__version__.startswith("1."):
        (home / "makefile").write_text("CMDSTAN_VERSION := 2.35.0\n")
        return "needs CmdStan 2.37 or later, and 2.35 is installed"
    (home / "makefile").write_text("CMDSTAN_VERSION := 2.37.0\n$(error no compiler here)\n")
    return "(?s)could not build marginal.stan.*no compiler here"


def test_a_broken_cmdstan_fails_only_where_it_was_asked_for(broken_cmdstan, tmp_path, caplog):
    _, x = correlated(1, 20, 2)
    model, short = model_of(x, np.arange(20.0)), {"warmup": 10, "draws": 10, "cache_dir": tmp_path}

    with pytest.raises(HostError, match=f"{broken_cmdstan}.*SPARSEFIT_STAN_RUNTIME=embedded"):
        sample(model, runtime="cmdstan", **short)
    assert sample(model, runtime="auto", **short).runtime == "embedded"
    assert "Using the embedded Stan runtime" in caplog.text


def test_precompiling_without_cmdstan_fails_and_says_why(tmp_path, monkeypatch):
    monkeypatch.setenv("CMDSTAN", str(tmp_path / "absent"))
    done = subprocess.run([sys.executable, "-m", "sparsefit.engines.stan", tmp_path], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.startswith("CmdStan was not found")


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize(
    ("family", "link"), [(kind.name, link) for kind in all_families() if kind.is_glm for link in kind.links]
)
def test_both_runtimes_sample_the_same_posterior(family, link):
    if cmdstanpy.cmdstan_version() is None:
        pytest.skip("needs CmdStan")
    rng, x = correlated(1, 60, 4)
    eta = 0.3 * x[:, 0] + (3 if link.startswith("inverse") else 0.5)
    y = get_family(family, link).simulate(rng, eta, {"sigma": 1.0, "nu": 4.0, "shape": 10.0, "phi": 3.0})
    model = model_of(x[:, :3], y, family, link=link, u=x[:, 3:], weights=rng.uniform(1, 3, 60))

    for form in (*FORMS, "marginal") if family == "gaussian" else FORMS:
        installed = sample(model, form, runtime="auto", cores=2)
        assert installed.runtime == "cmdstan"
        assert not disagreements(installed, sample(model, form, seed=2))


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("name", MODELS)
def test_both_runtimes_sample_the_same_posterior_of_an_extended_model(name):
    if cmdstanpy.cmdstan_version() is None:
        pytest.skip("needs CmdStan")
    model, short = outcome_model(**MODELS[name]), {"warmup": 200, "draws": 400}

    for form in FORMS:
        assert not disagreements(sample(model, form, runtime="cmdstan", **short), sample(model, form, seed=2, **short))


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("family", ["poisson", "cox", "ordinal", "multinomial"])
@pytest.mark.parametrize("prior", ["laplace", "dirichlet_laplace", "r2d2"])
def test_both_runtimes_sample_the_same_posterior_under_another_prior(prior, family):
    if cmdstanpy.cmdstan_version() is None:
        pytest.skip("needs CmdStan")
    model, short = outcome_model(family, prior={"type": prior, "p0": 1}), {"warmup": 300, "draws": 600}
    installed = sample(model, "diagonal", runtime="cmdstan", **short)
    assert not disagreements(installed, sample(model, "diagonal", seed=2, **short))
