"""CmdStan executables, built once into a cache that processes share."""

import hashlib
import os
import platform
import re
import tempfile
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

INCLUDE = re.compile(r"^[ \t]*#include[ \t]+(\S+)[ \t]*$", re.MULTILINE)


def default_cache_dir() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sparsefit"


def whole_source(program: Path) -> str:
    """The program with its includes written in: one text to hash, and one file to build."""
    return INCLUDE.sub(lambda line: (program.parent / line[1]).read_text("utf-8"), program.read_text("utf-8"))


def cached_build(program: Path, toolchain: str, cache_dir: Path, build: Callable[[Path], Path]) -> Path:
    """The executable of `program`. `build` turns a source file into one, and runs only if the cache has none.

    `toolchain` names all else that the executable depends on. A cache that has the executable may be read-only.
    """
    source = whole_source(program)
    key = hashlib.sha256("\0".join((source, toolchain, platform.system(), platform.machine())).encode()).hexdigest()
    folder = cache_dir / "stan"
    executable = folder / f"{program.stem}_{key[:20]}{'.exe' if os.name == 'nt' else ''}"
    if executable.exists():
        return executable
    folder.mkdir(parents=True, exist_ok=True)
    # One lock for all programs, because their builds share the objects in CmdStan's own folder.
    with FileLock(folder / "build.lock"):
        if not executable.exists():
            with tempfile.TemporaryDirectory(dir=folder, prefix="building_") as scratch:
                copy = Path(scratch) / program.name
                copy.write_text(source, "utf-8")
                build(copy).replace(executable)  # atomic, so a build that is killed leaves no half of a program
    return executable
