"""A fit's contents, and the few flat files that hold them.

| File | Holds |
|---|---|
| `model.json` | the format version, spec, names, encoding, the target's scaling and the sampler's record |
| `arrays.npz` | the columns' scaling, the draws of all but β, what signals need (older fits lack it), any loadings |
| `beta.npy` or `beta.planes` | the draws of β; see stored_draws.py |
| `result.json`, `summary.json`, `m_eff.json`, `diagnostics.json`, `fitted.json` | what is reported |

Format 2 differs from format 1 only in that β is float32. A fit is stored in the lowest format that holds it.
"""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, Literal, Protocol, get_args

import numpy as np
import orjson

from sparsefit.arrays import Array
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.errors import FormatError
from sparsefit.model.preparation import Model
from sparsefit.results.damage import parsing
from sparsefit.results.stored_draws import StoredPosterior, is_packed, write_draws

Json = dict[str, Any]
FileName = Literal[
    "model.json",
    "arrays.npz",
    "beta.npy",
    "result.json",
    "summary.json",
    "m_eff.json",
    "diagnostics.json",
    "fitted.json",
]
FILE_NAMES: tuple[str, ...] = get_args(FileName)
DOCUMENTS = tuple(name.removesuffix(".json") for name in FILE_NAMES if name.endswith(".json"))
FORMAT_VERSION = 2


class Contents(Protocol):
    def document(self, name: str) -> Json:
        """One of DOCUMENTS."""

    @property
    def arrays(self) -> Mapping[str, Any]:
        """Those of `arrays.npz`, named `group.member`."""

    @property
    def posterior(self) -> Posterior: ...


def members(arrays: Mapping[str, Any], group: str) -> dict[str, Any]:
    return {key.partition(".")[2]: value for key, value in arrays.items() if key.startswith(f"{group}.")}


@dataclass(frozen=True)
class InMemory:
    documents: Mapping[str, Json]
    arrays: Mapping[str, Any]
    posterior: Posterior

    def document(self, name: str) -> Json:
        return self.documents[name]


def gather(
    model: Model,
    posterior: Posterior,
    parameters: Mapping[str, Array],
    reported: Mapping[str, Json],
    other_arrays: Mapping[str, Any],
) -> InMemory:
    """A new fit's contents. `parameters` are in the user's units."""
    design = model.design
    scaling = asdict(design.scaling)
    groups = {"x": scaling.pop("x"), "u": scaling.pop("u"), "scaled": posterior.parameters, "user": parameters}
    if posterior.nuts is not None:
        groups["nuts"] = asdict(posterior.nuts)
    arrays = {f"{group}.{name}": values for group, named in groups.items() for name, values in named.items()}
    head = {
        "format_version": 2 if is_packed(posterior) else 1,
        "spec": model.spec.model_dump(mode="json"),
        "notes": model.notes,
        "names": design.names,
        "unpenalized_names": design.unpenalized_names,
        "encoding": model.variables.encoding.to_json(),
        "scaling": scaling,
        "family": design.family.shape,
        "attempts": [dict(attempt) for attempt in posterior.attempts],
        "runtime": posterior.runtime,
        "versions": dict(posterior.versions),
    }
    arrays |= {} if posterior.levels is None else {"levels": posterior.levels}
    arrays |= {"gamma": posterior.gamma, "shrinkage": posterior.shrinkage, **other_arrays}
    arrays |= model.variables.encoding.arrays()
    return InMemory({"model": head, **reported}, arrays, posterior)


def write_json(path: Path, content: Any) -> None:
    path.write_bytes(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY))


def write_files(contents: Contents, folder: Path, *, with_draws: bool = True) -> None:
    """Into an existing folder."""
    np.savez(folder / "arrays.npz", **contents.arrays)
    if with_draws:
        write_draws(contents.posterior, folder)
    for name in DOCUMENTS:
        write_json(folder / f"{name}.json", contents.document(name))


class InFiles:
    """Reads each file when it is first needed, with no engine. `open_file` opens one by name, seekable."""

    def __init__(self, open_file: Callable[[str], BinaryIO]) -> None:
        self._open = open_file
        self._documents: dict[str, Json] = {}
        if (found := self.document("model")["format_version"]) > FORMAT_VERSION:
            raise FormatError(
                f"This fit was stored in format {found}, and this release reads formats up to {FORMAT_VERSION}. "
                "Upgrade sparsefit."
            )

    def document(self, name: str) -> Json:
        if name not in self._documents:
            with self._open(f"{name}.json") as file, parsing(f"{name}.json"):
                self._documents[name] = orjson.loads(file.read())
        return self._documents[name]

    @cached_property
    def arrays(self) -> dict[str, Any]:
        with self._open("arrays.npz") as file, parsing("arrays.npz"), np.load(file, allow_pickle=False) as archive:
            return dict(archive)

    @cached_property
    def posterior(self) -> StoredPosterior:
        head, trace = self.document("model"), members(self.arrays, "nuts")
        return StoredPosterior(
            self._open,
            packed=head["format_version"] > 1,
            gamma=self.arrays["gamma"],
            parameters=members(self.arrays, "scaled"),
            shrinkage=self.arrays["shrinkage"],
            levels=self.arrays.get("levels"),
            nuts=NutsTrace(max_treedepth=int(trace.pop("max_treedepth")), **trace) if trace else None,
            attempts=tuple(head["attempts"]),
            runtime=head["runtime"],
            versions=head["versions"],
        )
