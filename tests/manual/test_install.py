"""The pip commands of docs/install.md, each in a new virtual environment.

So that no registry is needed, the dependencies are those of the environment that runs the tests.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.manual.pages import DOCS, ROOT, blocks

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not shutil.which("git"), reason="needs git")]

MAKE_ENVIRONMENT, FROM_GIT, FROM_WHEEL, MAKE_WHEEL, WITH_EXTRAS = blocks(DOCS / "install.md", "bash")


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A repository of its own, so that changes that are not yet committed are tested too."""
    folder = tmp_path_factory.mktemp("checkout")
    ignored = shutil.ignore_patterns(".*", "__pycache__", "dist", "paper-runs", "sparsefit-data")
    shutil.copytree(ROOT, folder, ignore=ignored, dirs_exist_ok=True)
    commit = "git init -q && git add . && git -c user.name=test -c user.email=test@example.org commit -qm test"
    subprocess.run(["bash", "-c", commit], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def dependencies(tmp_path_factory):
    """Without sparsefit itself, which pip would take as already installed."""
    folder = tmp_path_factory.mktemp("dependencies")
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if "sparsefit" not in path.name:
            (folder / path.name).symlink_to(path)
    return folder


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(FROM_GIT, id="git"),
        pytest.param(f'(cd "$CHECKOUT"\n{MAKE_WHEEL})\ncp "$CHECKOUT"/dist/*.whl .\n{FROM_WHEEL}', id="wheel"),
        pytest.param(f"{WITH_EXTRAS}python -c 'import sparsefit.estimators'\nsparsefit --version\n", id="extras"),
    ],
)
def test_pip_installs_the_command(script, checkout, dependencies, tmp_path):
    borrow = f'echo "{dependencies}" > "$(echo sparsefit-env/lib/python*/site-packages)/dependencies.pth"\n'
    # An older pip refuses a URL with no host.
    script = script.replace("https://example.org/sparsefit.git", f"file://localhost{checkout}")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"} | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "CHECKOUT": str(checkout),
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads 0 as "do not isolate"
    }
    command = ["bash", "-ec", f"{MAKE_ENVIRONMENT}{borrow}{script}command -v sparsefit"]
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    version, program = run.stdout.splitlines()[-2:]
    assert version.startswith("sparsefit ")
    assert Path(program).samefile(tmp_path / "sparsefit-env" / "bin" / "sparsefit")
    assert "does not provide the extra" not in run.stderr
