"""Calls an R script that reads one JSON file and writes another."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import orjson


def has_r_package(name: str) -> bool:
    probe = f"quit(status = !all(nzchar(c(system.file(package = '{name}'), system.file(package = 'jsonlite')))))"
    return shutil.which("Rscript") is not None and subprocess.run(["Rscript", "-e", probe]).returncode == 0


def call_r(script: Path, **given: Any) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        request, answer = Path(folder, "in.json"), Path(folder, "out.json")
        request.write_bytes(orjson.dumps(given, default=lambda array: np.asarray(array).tolist()))
        subprocess.run(["Rscript", str(script), str(request), str(answer)], check=True)
        return orjson.loads(answer.read_bytes())
