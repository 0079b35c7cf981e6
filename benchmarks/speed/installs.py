"""The programs that are compared, each with the environment that it runs in."""

import compileall
import hashlib
import io
import os
import shutil
import subprocess
import sys
import tarfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
RELEASE = "527e62d"
_PACKAGES = {
    "sparsefit": CHECKOUT,
    "sparsefit_service": CHECKOUT / "service",
    "sparsefit_workers": CHECKOUT / "workers",
}


@dataclass(frozen=True)
class Version:
    name: str
    command: list[str]
    environment: dict[str, str]


def plain_environment() -> dict[str, str]:
    """Every setting at its default, and nothing of this checkout on the path."""
    return {name: value for name, value in os.environ.items() if not name.startswith(("SPARSEFIT_", "PYTHONPATH"))}


def checkout() -> Version:
    for package, folder in _PACKAGES.items():  # as pip does for the release
        compileall.compile_dir(folder / package, quiet=2)
    path = os.pathsep.join(map(str, _PACKAGES.values()))
    return Version("now", [sys.executable, "-P", "-m", "sparsefit_service"], plain_environment() | {"PYTHONPATH": path})


def release(work: Path) -> Version:
    """From git, with the versions of the dependencies that it pinned."""

    def pip_arguments(folder: Path) -> list[str]:
        archive = subprocess.run(["git", "-C", CHECKOUT, "archive", RELEASE], stdout=subprocess.PIPE)
        if archive.returncode:
            sys.exit(f"The benchmark needs a clone whose history has the commit {RELEASE}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder / "source", filter="data")
        return ["-c", str(folder / "source" / "constraints.txt"), str(folder / "source")]

    return Version("release", [str(_venv(work / RELEASE, pip_arguments) / "sparsefit")], plain_environment())


def nutpie_python(work: Path) -> Path:
    pins = Path(__file__).with_name("nutpie.txt")
    name = f"nutpie-{hashlib.sha256(pins.read_bytes()).hexdigest()[:8]}"
    return _venv(work / name, lambda _: ["-r", str(pins)]) / "python"


def _venv(folder: Path, pip_arguments: Callable[[Path], list[str]]) -> Path:
    """Its `bin`. One that an earlier run completed is used again."""
    programs, complete = folder / "venv" / "bin", folder / "complete"
    if not complete.exists():
        print(f"Installing into {folder}", file=sys.stderr, flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
        pip = [programs / "python", "-P", "-m", "pip", "install", "-qq", "--disable-pip-version-check"]
        subprocess.run([*pip, *pip_arguments(folder)], env=plain_environment(), stdout=sys.stderr, check=True)
        complete.touch()
    return programs
