"""A fit as a few flat files, and reading it back in little memory and with no engine.

| File | Holds |
|---|---|
| `model.json` | the format version, spec, names, encoding, the target's scaling and the sampler's record |
| `arrays.npz` | the columns' scaling, and the draws of all but β |
| `beta.npy` | β on the prior's scale, (D, chains, draws), so that one coefficient is one read |
| `result.json`, `summary.json`, `m_eff.json`, `diagnostics.json`, `fitted.json` | what is reported |
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np
import orjson
from numpy.lib import format as npy

from sparsefit.arrays import Array, Index
from sparsefit.data.variables import Encoding
from sparsefit.engines.posterior import NutsTrace, Posterior
from sparsefit.errors import FormatError
from sparsefit.model.families.base import Family, get_family
from sparsefit.model.scaling import ColumnScaling, Scaling
from sparsefit.model.spec import FitSpec

if TYPE_CHECKING:
    from sparsefit.results.fitting import Fit

FORMAT_VERSION = 1
REPORTED = ("result", "summary", "m_eff", "diagnostics", "fitted")
BLOCK_CELLS = 1 << 20
FLOAT = np.dtype("<f8")


def save_fit(fit: Fit, folder: Path) -> None:
    """Write the files into an existing folder."""
    design, posterior = fit.model.design, fit.posterior
    scaling = asdict(design.scaling)
    arrays: dict[str, Any] = {"gamma": posterior.gamma, "shrinkage": posterior.shrinkage}
    groups = {"x": scaling.pop("x"), "u": scaling.pop("u"), "scaled": posterior.parameters, "user": fit.parameters}
    if posterior.nuts is not None:
        groups["nuts"] = asdict(posterior.nuts)
    arrays |= {f"{group}.{name}": values for group, members in groups.items() for name, values in members.items()}
    np.savez(folder / "arrays.npz", **arrays)

    chains, draws, d = posterior.beta.shape
    width = max(1, BLOCK_CELLS // 8 // (chains * draws))
    with (folder / "beta.npy").open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": FLOAT.str, "fortran_order": False, "shape": (d, chains, draws)})
        for start in range(0, d, width):
            file.write(np.ascontiguousarray(posterior.beta[:, :, start : start + width].transpose(2, 0, 1), FLOAT).data)

    model = {
        "format_version": FORMAT_VERSION,
        "spec": fit.model.spec.model_dump(mode="json"),
        "notes": fit.model.notes,
        "names": design.names,
        "unpenalized_names": design.unpenalized_names,
        "encoding": fit.model.variables.encoding.to_json(),
        "scaling": scaling,
        "attempts": fit.diagnostics["attempts"],
        "runtime": posterior.runtime,
        "versions": dict(posterior.versions),
    }
    for name, content in {"model": model, **{name: getattr(fit, name) for name in REPORTED}}.items():
        (folder / f"{name}.json").write_bytes(orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY))


class SavedFit:
    """A saved fit, read as it is needed. `open_file` opens one of its files by name, seekable."""

    def __init__(self, open_file: Callable[[str], BinaryIO]) -> None:
        self._open = open_file
        with open_file("model.json") as file:
            self._model = orjson.loads(file.read())
        if self._model["format_version"] > FORMAT_VERSION:
            raise FormatError(
                f"This fit was stored in format {self._model['format_version']}, and this release reads formats up to "
                f"{FORMAT_VERSION}. Upgrade sparsefit."
            )
        self.names: tuple[str, ...] = tuple(self._model["names"])
        self.unpenalized_names: tuple[str, ...] = tuple(self._model["unpenalized_names"])
        self.notes: tuple[str, ...] = tuple(self._model["notes"])
        self.family: Family = get_family(self._model["spec"]["family"], self._model["spec"]["link"])

    @classmethod
    def in_folder(cls, folder: Path) -> SavedFit:
        return cls(lambda name: (folder / name).open("rb"))

    def _json(self, name: str) -> dict[str, Any]:
        with self._open(f"{name}.json") as file:
            return orjson.loads(file.read())

    @cached_property
    def result(self) -> dict[str, Any]:
        return self._json("result")

    @cached_property
    def summary(self) -> dict[str, Any]:
        return self._json("summary")

    @cached_property
    def m_eff(self) -> dict[str, Any]:
        return self._json("m_eff")

    @cached_property
    def diagnostics(self) -> dict[str, Any]:
        return self._json("diagnostics")

    @cached_property
    def fitted(self) -> dict[str, Any]:
        """Lists `row`, `y`, and the mean response's `mean`, `sd`, `q5`, `q50` and `q95`, for up to 1,000 rows."""
        return self._json("fitted")

    @cached_property
    def spec(self) -> FitSpec:
        return FitSpec.model_validate(self._model["spec"])

    @cached_property
    def encoding(self) -> Encoding:
        return Encoding.from_json(self._model["encoding"])

    @cached_property
    def _arrays(self) -> dict[str, Any]:
        with self._open("arrays.npz") as file, np.load(file, allow_pickle=False) as archive:
            return dict(archive)

    def _group(self, group: str) -> dict[str, Any]:
        return {key.partition(".")[2]: value for key, value in self._arrays.items() if key.startswith(f"{group}.")}

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling(ColumnScaling(**self._group("x")), ColumnScaling(**self._group("u")), **self._model["scaling"])

    @property
    def parameters(self) -> dict[str, Array]:
        """The scalar parameters' (chains, draws) as the summary reports them."""
        return self._group("user")

    @property
    def scaled_parameters(self) -> dict[str, Array]:
        """The same on the prior's scale."""
        return self._group("scaled")

    @property
    def scaled_gamma(self) -> Array:
        """The unpenalized coefficients on the prior's scale, (chains, draws, K)."""
        return self._arrays["gamma"]

    @property
    def shape(self) -> tuple[int, int]:
        """(chains, draws)."""
        return self._arrays["scaled.tau"].shape

    @property
    def nuts(self) -> NutsTrace | None:
        trace = self._group("nuts")
        return NutsTrace(max_treedepth=int(trace.pop("max_treedepth")), **trace) if trace else None

    def scaled_beta(self, columns: Index | None = None) -> Iterator[tuple[Index, Array]]:
        """Blocks of a few megabytes, in the order asked for: positions in `names`, and (block, chains, draws)."""
        columns = np.arange(len(self.names)) if columns is None else columns
        size = self.shape[0] * self.shape[1]
        width = max(1, BLOCK_CELLS // size)
        with self._open("beta.npy") as file:
            npy.read_magic(file)
            npy.read_array_header_1_0(file)
            origin = file.tell()
            for start in range(0, len(columns), width):
                block = columns[start : start + width]
                pieces = []
                for run in np.split(block, np.flatnonzero(np.diff(block) != 1) + 1):
                    file.seek(origin + int(run[0]) * size * FLOAT.itemsize)
                    pieces.append(file.read(len(run) * size * FLOAT.itemsize))
                yield block, np.frombuffer(b"".join(pieces), FLOAT).reshape(len(block), *self.shape)

    def coefficients(self, names: Sequence[str]) -> Iterator[tuple[str, Array]]:
        """Each named coefficient, penalized or not, with its (chains, draws) in the user's units."""
        position = {name: j for j, name in enumerate(self.names)}
        wanted = np.array([position[name] for name in names if name in position], dtype=np.intp)
        x_units, u_units = self.scaling.units(self.scaling.x), self.scaling.units(self.scaling.u)
        penalized = (
            draws * x_units[j]
            for block, values in self.scaled_beta(wanted)
            for j, draws in zip(block, values, strict=True)
        )
        for name in names:
            if name in position:
                yield name, next(penalized)
            else:
                k = self.unpenalized_names.index(name)
                yield name, self.scaled_gamma[:, :, k] * u_units[k]

    def posterior(self) -> Posterior:
        """All draws at once, on the prior's scale."""
        beta = np.empty((*self.shape, len(self.names)))
        for block, values in self.scaled_beta():
            beta[:, :, block[0] : block[-1] + 1] = values.transpose(1, 2, 0)
        return Posterior(
            beta=beta,
            gamma=self.scaled_gamma,
            parameters=self.scaled_parameters,
            shrinkage=self._arrays["shrinkage"],
            nuts=self.nuts,
            attempts=tuple(self._model["attempts"]),
            runtime=self._model["runtime"],
            versions=self._model["versions"],
        )
