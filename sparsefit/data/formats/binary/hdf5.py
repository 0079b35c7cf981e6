"""Reading HDF5 from bytes, without reaching outside them and without unpacking more than the limits allow."""

import io
import math
from typing import Any

import h5py
import numpy as np

from sparsefit.data.formats.binary.isolation import Budget
from sparsefit.data.words import quote
from sparsefit.errors import InputError

_BUILT_IN_FILTERS = {
    h5py.h5z.FILTER_DEFLATE,
    h5py.h5z.FILTER_SHUFFLE,
    h5py.h5z.FILTER_FLETCHER32,
    h5py.h5z.FILTER_SZIP,
    h5py.h5z.FILTER_SCALEOFFSET,
    h5py.h5z.FILTER_LZF,
}


def open_file(data: bytes) -> h5py.File:
    """Only for a child process: it turns off HDF5's plugins for good."""
    while h5py.h5pl.size():
        h5py.h5pl.remove(0)
    return h5py.File(io.BytesIO(data), "r")


def member(group: h5py.Group, path: str) -> Any:
    """The group or data set at `path`, or None. A link is never followed: even a soft one can lead to another file."""
    node = group
    for name in path.split("/"):
        if not (name and isinstance(node, h5py.Group) and node.id.links.exists(name.encode())):
            return None
        if node.id.links.get_info(name.encode()).type != h5py.h5l.TYPE_HARD:
            raise _outside(path)
        node = node[name]
    if isinstance(node, h5py.Dataset):
        storage = node.id.get_create_plist()
        if storage.get_layout() == h5py.h5d.VIRTUAL or storage.get_external_count():
            raise _outside(path)
        if {storage.get_filter(k)[0] for k in range(storage.get_nfilters())} - _BUILT_IN_FILTERS:
            raise InputError(
                f"{quote(path)} is compressed with a plugin of HDF5, such as zstd or Blosc. "
                'Write the file again with write_h5ad(path, compression="gzip").'
            )
    return node


def array(dataset: h5py.Dataset, budget: Budget) -> np.ndarray:
    # A chunk is unpacked whole, however little of it the data set covers.
    chunks = dataset.chunks or (1,) * dataset.ndim
    padded = math.prod(-(-side // chunk) * chunk for side, chunk in zip(dataset.shape, chunks, strict=True))
    budget.limits.check_bytes(math.prod(chunks) * dataset.dtype.itemsize)
    budget.take_bytes(dataset.size * dataset.dtype.itemsize)
    budget.grant(3 * math.prod(chunks) * dataset.dtype.itemsize, min(padded * 1e-7, 10))
    if dataset.dtype.hasobject:  # the length of its strings is not declared
        budget.take_shape(dataset.size, 1)
    return dataset[...]


def text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value).encode().decode()


def _outside(path: str) -> InputError:
    return InputError(
        f"{quote(path)} is a link, or keeps its values in another file, and neither is followed. "
        "Load the data, and write it as one file with write_h5ad."
    )
