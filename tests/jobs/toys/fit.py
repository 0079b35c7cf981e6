"""A task that does what its spec says, so that a test can hold an attempt at a moment of its choice."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np

from sparsefit.errors import HostError, InputError, SamplingError


def act(context, spec):
    if "trace" in spec:
        sampler = subprocess.Popen(["sleep", "600"])
        with Path(spec["trace"]).open("a") as trace:
            trace.write(f"{os.getpid()} {sampler.pid}\n")
    context.progress("working", 0.5)
    hoard = np.ones(spec.get("bytes", 0), np.uint8)
    while "gate" in spec and not Path(spec["gate"]).exists():
        time.sleep(0.02)
    del hoard
    match spec.get("end"):
        case "killed":
            os.kill(os.getpid(), signal.SIGKILL)
        case "bad input":
            raise InputError("Row 3 is wrong.", column="x", row=3)
        case "no draws":
            raise SamplingError("Stan said no.")
        case "bad host":
            raise HostError("A chain was killed.")
        case "bug":
            print(spec["cell"], flush=True)
            os.write(2, spec["cell"].encode())
            raise KeyError(spec["cell"])
    (context.folder / "pid").write_text(str(os.getpid()))
    if "file_bytes" in spec:
        (context.folder / "draws").write_bytes(bytes(spec["file_bytes"]))


def plan(context):
    return []


def combine(context, outputs):
    act(context, context.spec)
    context.note("A note from the worker.")
    given = {"cores": context.resources.cores, "side_by_side": context.surroundings.memory > 0}
    return {"pid": os.getpid(), "rows": context.table().n_rows, "nan": np.nan, **given}
