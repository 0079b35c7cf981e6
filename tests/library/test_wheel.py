"""The wheel, in a folder whose own files have the names of this repository's."""

import os
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """An interpreter that has the wheel, and the dependencies of this one. The checkout is not on its path."""
    folder = tmp_path_factory.mktemp("wheel")
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    venv.create(folder / "venv", symlinks=True)
    (site,) = (folder / "venv").glob("lib/python*/site-packages")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
        names = {name.split("/")[0] for name in archive.namelist()}
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    def run(*arguments, cwd):
        environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
        command = [folder / "venv" / "bin" / Path(sys.executable).name, *arguments]
        return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)

    return names, run


def test_the_wheel_claims_only_names_of_its_own(installed, tmp_path):
    names, run = installed
    assert [name for name in names if not name.startswith("sparsefit")] == []
    assert "No module named 'service'" in run("-c", "import service", cwd=tmp_path).stderr


def test_the_wheel_has_the_page_and_its_example(installed, tmp_path):
    listing = (
        "from sparsefit_service.routers.page import _files; print(*(n for n, p in _files().items() if p.exists()))"
    )
    page = {path.name for path in (ROOT / "service" / "sparsefit_service" / "page").iterdir()}
    assert set(installed[1]("-c", listing, cwd=tmp_path).stdout.split()) == page - {"index.html"} | {"diabetes.csv"}


def test_python_m_service_is_still_the_command(installed, tmp_path):
    assert installed[1]("-m", "service", "--version", cwd=tmp_path).stdout.startswith("sparsefit ")


def test_the_command_fits_beside_a_labs_own_service_and_workers(installed, tmp_path):
    (tmp_path / "workers").mkdir()
    for name in ("service.py", "workers/__init__.py"):
        (tmp_path / name).write_text("raise SystemExit('a file of the lab was imported')")
    (tmp_path / "t.csv").write_text("y,a,b\n1,1,3\n2.2,2.5,1\n2.9,3,4\n4.1,4.5,1\n5,5,5\n")
    flags = ["--target", "y", "--family", "gaussian", "--chains", "2", "--seed", "1", "--report", "r.html"]
    done = installed[1]("-m", "sparsefit", "fit", "t.csv", *flags, cwd=tmp_path)
    assert "Verdict:" in done.stdout, done.stderr
    assert "What predicts y?" in (tmp_path / "r.html").read_text(encoding="utf-8")
