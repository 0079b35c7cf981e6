"""`beta.planes`: float32 draws of β, packed without loss into about 3.5 bytes each.

A draw's highest byte, its sign and most of its exponent, takes few values and compresses to half. The other three are
noise, unless many draws are zero. All numbers are little-endian, and the file has, in order:

| Part | Holds |
|---|---|
| Head | `SPFBETA1`, and as uint32 the numbers of coefficients, chains, draws, and coefficients in a block |
| Index | as uint64, where in the file each frame starts, and where the last ends |
| Frames | two for each block, compressed by Zstandard with a checksum |

A block's draws run by coefficient, then chain, then draw. Its first frame has the highest byte of each. Its second has
the lowest two bytes of each, and then the third byte of each.
"""

import io
import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import BinaryIO, Self

import numpy as np
import zstandard
from numpy.typing import NDArray

from sparsefit.arrays import Index

SINGLE = np.dtype("<f4")
_MAGIC, _HEAD = b"SPFBETA1", struct.Struct("<8s4I")
_BLOCK_CELLS = 1 << 16  # what is read for the sake of one coefficient
_BLOCKS_AT_ONCE = 8

Singles = NDArray[np.float32]


def write_planes(file: BinaryIO, shape: tuple[int, int, int], read: Callable[[Index], NDArray]) -> None:
    """To a new, seekable file. `read` gives some of the (coefficients, chains, draws) of `shape`, as SINGLE."""
    coefficients, width = shape[0], max(1, _BLOCK_CELLS // (shape[1] * shape[2]))
    index = file.write(_HEAD.pack(_MAGIC, *shape, width))
    starts = [file.seek(index + 8 * (2 * -(-coefficients // width) + 1))]
    # Below level 1, Zstandard only looks for repeats, and passes over noise at once.
    thorough, quick = (zstandard.ZstdCompressor(level, write_checksum=True) for level in (1, -20))
    step = width * _BLOCKS_AT_ONCE
    for first in range(0, coefficients, step):
        bits = read(np.arange(first, min(first + step, coefficients))).view("<u4")
        low, third, high = bits.astype("<u2"), (bits >> 16).astype(np.uint8), (bits >> 24).astype(np.uint8)
        frames = []
        for at in (slice(start, start + width) for start in range(0, len(bits), width)):
            frames += [thorough.compress(high[at].data), quick.compress(b"".join((low[at].data, third[at].data)))]
        starts += (starts[-1] + np.cumsum([len(frame) for frame in frames])).tolist()
        file.write(b"".join(frames))
    file.seek(index)
    file.write(np.array(starts, "<u8").data)


@dataclass(frozen=True)
class Planes:
    """A file's head and index. Damage raises ValueError or EOFError."""

    shape: tuple[int, int, int]  # (coefficients, chains, draws)
    width: int
    starts: list[int]
    dtype = SINGLE

    @classmethod
    def of(cls, file: BinaryIO) -> Self:
        size = file.seek(0, io.SEEK_END)
        file.seek(0)
        magic, coefficients, chains, draws, width = _HEAD.unpack(_read(file, _HEAD.size))
        if magic != _MAGIC or not width or 16 * coefficients // width > size:
            raise ValueError("not a file of draws")
        starts = np.frombuffer(_read(file, 8 * (2 * -(-coefficients // width) + 1)), "<u8")
        if starts[-1] > size or (starts[1:] <= starts[:-1]).any():
            raise EOFError
        return cls((coefficients, chains, draws), width, starts.tolist())

    def read(self, file: BinaryIO, positions: Index) -> Singles:
        """(positions, chains, draws)."""
        found = np.empty((len(positions), *self.shape[1:]), "<u4")
        blocks, unpacker = positions // self.width, zstandard.ZstdDecompressor()
        for block in np.unique(blocks).tolist():
            low, third, high = self._planes(file, block, unpacker)
            wanted = np.flatnonzero(blocks == block)
            at = positions[wanted] % self.width
            found[wanted] = high[at].astype("<u4") << 24 | third[at].astype("<u4") << 16 | low[at]
        return found.view(SINGLE)

    def _planes(self, file: BinaryIO, block: int, unpacker: zstandard.ZstdDecompressor) -> Iterable[NDArray]:
        start, middle, end = self.starts[2 * block : 2 * block + 3]
        shape = (min(self.width, self.shape[0] - block * self.width), *self.shape[1:])
        cells = shape[0] * shape[1] * shape[2]
        file.seek(start)
        high, rest = _unpack(unpacker, _read(file, middle - start), cells), _read(file, end - middle)
        rest = _unpack(unpacker, rest, 3 * cells)
        planes = (
            np.frombuffer(rest, "<u2", cells),
            np.frombuffer(rest, "u1", offset=2 * cells),
            np.frombuffer(high, "u1"),
        )
        return [plane.reshape(shape) for plane in planes]


def _unpack(unpacker: zstandard.ZstdDecompressor, frame: bytes, size: int) -> bytes:
    try:
        if zstandard.frame_content_size(frame) == size:
            return unpacker.decompress(frame)
    except zstandard.ZstdError:
        pass
    raise ValueError("a frame of draws is damaged")


def _read(file: BinaryIO, size: int) -> bytes:
    if len(content := file.read(size)) < size:
        raise EOFError
    return content
