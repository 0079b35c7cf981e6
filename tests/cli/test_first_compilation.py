"""Nobody waits in silence for the Gibbs engine. Only the slow test lets its compilation finish."""

import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.cli.commands import GAUSSIAN, eventually, family, sparsefit, survivors, write_table
from tests.live import expect, small_request

NOTICE = "compiling the Gibbs engine"


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "compiled"))


def compilers_of(pid):
    found = []
    for process in family(pid):
        with suppress(psutil.Error):
            found += [process] * ("sparsefit.engines.gibbs" in process.cmdline())
    return found


def test_a_service_compiles_from_its_start_and_only_gibbs_jobs_wait(start_service):
    live = start_service()
    eventually(lambda: NOTICE in live.log())
    compilers = compilers_of(live.process.pid)
    assert compilers
    for compiler in compilers:
        compiler.suspend()
    assert live.fit(small_request())["spec"]["sampler"]["engine"] == "stan"

    fit = small_request(sampler={"engine": "gibbs"})
    batch = {name: value for name, value in fit.items() if name != "target"} | {"targets": ["y"]}
    for route, request in (("/v1/fits", fit), ("/v1/batches", batch)):
        path = live.submit(request, route)["links"]["self"]
        eventually(lambda at=path: expect(live.client.get(at), 200)["progress"]["phase"].startswith(NOTICE))
        live.client.post(f"{path}/cancel").raise_for_status()
    assert survivors(compilers) == compilers
    live.stop()
    eventually(lambda: not survivors(compilers))


def test_a_large_summary_and_a_validation_on_stan_compile_nothing(tmp_path):
    program = f"""
import sys, psutil, sparsefit
from sparsefit.results import summary
from sparsefit_workers.tasks import preload_task
summary.MOST_UNCOMPILED = 0
sampler = dict(engine="stan", chains=2, warmup=100, draws=100, seed=1)
table = {str(write_table(tmp_path / "table.csv"))!r}
sparsefit.fit(table, target="y", family="gaussian", prior=dict(p0=2), sampler=sampler)
assert "numba" not in sys.modules
preload_task("validation"), preload_task("selection")
assert not any("sparsefit.engines.gibbs" in child.cmdline() for child in psutil.Process().children())
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_python_says_that_it_compiles_and_its_compilers_end_with_it(tmp_path):
    table = write_table(tmp_path / "table.csv")
    program = (
        f"import sparsefit; sparsefit.fit({str(table)!r}, target='y', family='auto', sampler={{'engine': 'auto'}})"
    )
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "compiling its Gibbs engine" in process.stderr.readline()
            compilers = compilers_of(process.pid)
        finally:
            process.kill()
    assert compilers
    eventually(lambda: not survivors(compilers), 20)
    assert not list(tmp_path.rglob("advance*.nbi"))


@pytest.mark.slow
def test_the_command_says_that_it_compiles_and_does_so_once_and_never_for_stan(tmp_path):
    fit = ("fit", write_table(tmp_path / "table.csv"), *GAUSSIAN)
    stan = sparsefit(*fit)
    assert (stan.returncode, NOTICE in stan.stderr) == (0, False)
    assert not (tmp_path / "compiled").exists()
    for compiles in (True, False):
        done = sparsefit(*fit, "--engine", "gibbs")
        assert (done.returncode, NOTICE in done.stderr) == (0, compiles), done.stderr
    ahead = sparsefit("compile")
    assert (ahead.returncode, ahead.stderr) == (0, "")
