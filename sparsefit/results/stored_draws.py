"""β's draws in a file, on the prior's scale and with each coefficient's together, so that one is one short read.

Float64 draws are in `beta.npy`, (D, chains, draws). Float32 draws are packed in `beta.planes`. The service hands those
out as a `beta.npy` of float32, so a fit that was downloaded has that.
"""

import io
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cached_property, partial
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np
from numpy.lib import format as npy
from numpy.typing import DTypeLike

from sparsefit.arrays import Array, Index
from sparsefit.engines.posterior import Posterior
from sparsefit.model.draws import product
from sparsefit.results.damage import parsing
from sparsefit.results.planes import SINGLE, Planes, write_planes

PLAIN, PACKED = "beta.npy", "beta.planes"

Opener = Callable[[str], BinaryIO]


def is_packed(posterior: Posterior) -> bool:
    return posterior.beta_type == np.float32


def write_draws(posterior: Posterior, folder: Path) -> Path:
    """Into an existing folder. Returns the file."""
    path = folder / (PACKED if is_packed(posterior) else PLAIN)
    with path.open("wb") as file:
        if path.name == PACKED:
            write_planes(
                file, (posterior.shrinkage.size, *posterior.shape), partial(posterior.beta_block, dtype=SINGLE)
            )
        else:
            file.writelines(plain_pieces(posterior))
    return path


def plain_pieces(posterior: Posterior) -> Generator[bytes, None, None]:
    """The content of `beta.npy`, a few megabytes at a time."""
    d, dtype, head = posterior.shrinkage.size, posterior.beta_type.newbyteorder("<"), io.BytesIO()
    npy.write_array_header_1_0(head, {"descr": dtype.str, "fortran_order": False, "shape": (d, *posterior.shape)})
    yield head.getvalue()
    for _, block in posterior.beta_blocks(np.arange(d), dtype):
        yield block.tobytes()


@dataclass(frozen=True)
class _Plain:
    shape: tuple[int, ...]
    dtype: np.dtype
    origin: int

    @classmethod
    def of(cls, file: BinaryIO) -> Self:
        npy.read_magic(file)
        shape, _, dtype = npy.read_array_header_1_0(file)
        return cls(shape, dtype, file.tell())

    def read(self, file: BinaryIO, positions: Index) -> Array:
        pieces, stride = [], self.shape[1] * self.shape[2] * self.dtype.itemsize
        for run in np.split(positions, np.flatnonzero(np.diff(positions) != 1) + 1):
            file.seek(self.origin + int(run[0]) * stride)
            pieces.append(file.read(len(run) * stride))
        return np.frombuffer(b"".join(pieces), self.dtype).reshape(len(positions), *self.shape[1:])


class StoredPosterior(Posterior):
    """β stays in its file, and is read a block at a time, until `beta` itself is asked for."""

    _open: Opener
    _packed: bool

    def __init__(self, open_file: Opener, *, packed: bool = False, **others: Any) -> None:
        vars(self).update(others, _open=open_file, _packed=packed)

    @cached_property
    def _file(self) -> tuple[str, Planes | _Plain]:
        """Its name and its layout."""
        if self._packed:
            try:
                with self._open(PACKED) as file, parsing(PACKED):
                    return PACKED, Planes.of(file)
            except FileNotFoundError:
                with suppress(FileNotFoundError):
                    return self._plain_file()
                raise
        return self._plain_file()

    def _plain_file(self) -> tuple[str, _Plain]:
        with self._open(PLAIN) as file, parsing(PLAIN):
            return PLAIN, _Plain.of(file)

    @property
    def file_name(self) -> str:
        return self._file[0]

    @property
    def beta_type(self) -> np.dtype:
        return self._file[1].dtype

    @cached_property
    def beta(self) -> Array:
        beta = np.empty((*self.shape, self.shrinkage.size), self.beta_type)
        for positions, block in self.beta_blocks(np.arange(self.shrinkage.size), self.beta_type):
            beta[:, :, positions[0] : positions[-1] + 1] = block.transpose(1, 2, 0)
        return beta

    def holding(self, beta: Array) -> Posterior:
        """The same posterior, which no longer needs the file."""
        return Posterior(beta, **self._others())

    def reading(self, open_file: Opener) -> "StoredPosterior":
        """The same posterior, from another copy of the file."""
        return StoredPosterior(open_file, packed=self._packed, **self._others())

    def _others(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(Posterior)[1:]}

    def beta_block(self, positions: Index, dtype: DTypeLike = float) -> Array:
        name, layout = self._file
        with self._open(name) as file, parsing(name):
            return layout.read(file, positions).astype(dtype, copy=False)

    def _x_beta(self, x: Array, k: int = 0, width: int = 1, rough: bool = False) -> Array:
        if "beta" in vars(self):
            return super()._x_beta(x, k, width, rough)
        total = np.zeros((self.size, len(x)))
        for positions, block in self.beta_blocks(np.arange(k, x.shape[1] * width, width)):
            total += product(block.reshape(len(block), self.size).T, x[:, positions // width])
        return total

    def _beta_of_draws(self, taken: Index) -> Array:
        if "beta" in vars(self):
            return super()._beta_of_draws(taken)
        beta = np.empty((taken.size, self.shrinkage.size))
        for positions, block in self.beta_blocks(np.arange(self.shrinkage.size), self.beta_type):
            beta[:, positions[0] : positions[-1] + 1] = block.reshape(len(block), -1)[:, taken].T
        return beta
