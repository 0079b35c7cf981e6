import io
import struct

import numpy as np
import pytest
import zstandard

from sparsefit.errors import FormatError
from sparsefit.results.damage import require_whole
from sparsefit.results.planes import Planes, write_planes


def packed(draws):
    write_planes(file := io.BytesIO(), draws.shape, draws.__getitem__)
    return file


@pytest.fixture(scope="module")
def draws():
    """As a horseshoe's: a normal times a Cauchy scale."""
    rng = np.random.default_rng(0)
    return (1e-3 * rng.standard_normal((150, 4, 1000)) * rng.standard_cauchy((150, 4, 1000))).astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 1, 10), (300, 3, 333), (3, 2, 40_000)])
def test_every_bit_pattern_comes_back_in_any_order(shape):
    rng = np.random.default_rng(1)
    bits = rng.integers(2**32, size=shape, dtype=np.uint32)
    file, positions = packed(bits.view(np.float32)), rng.integers(shape[0], size=2 * shape[0])
    np.testing.assert_array_equal(Planes.of(file).read(file, positions).view(np.uint32), bits[positions])


def test_the_file_is_as_its_description_says(draws):
    content = packed(draws).getvalue()
    assert struct.unpack("<8s4I", content[:24]) == (b"SPFBETA1", 150, 4, 1000, 16)
    starts = struct.unpack("<21Q", content[24 : 24 + 8 * 21])
    assert (starts[0], starts[-1]) == (24 + 8 * 21, len(content))
    last = draws[144:].astype("<f4").view(np.uint8).reshape(-1, 4)
    assert zstandard.decompress(content[starts[18] : starts[19]]) == last[:, 3].tobytes()
    assert zstandard.decompress(content[starts[19] :]) == last[:, :2].tobytes() + last[:, 2].tobytes()


def test_a_draw_takes_about_three_and_a_half_bytes_and_a_zero_far_less(draws):
    assert len(packed(draws).getvalue()) < 3.55 * draws.size
    assert len(packed(np.where(np.abs(draws) > 0.1, draws, 0)).getvalue()) < 0.4 * draws.size


def test_one_coefficient_is_a_short_read(draws):
    file = packed(draws)
    planes, sizes, read = Planes.of(file), [], file.read
    file.read = lambda size: sizes.append(size) or read(size)
    np.testing.assert_array_equal(planes.read(file, np.array([77])), draws[[77]])
    assert sum(sizes) < 250_000


def test_damage_is_found(draws):
    content = packed(draws).getvalue()
    for size in (0, 20, 100, len(content) - 1):
        with pytest.raises(FormatError, match="cut short"):
            require_whole(io.BytesIO(content[:size]), "beta.planes")
    for at in (1000, len(content) - 1000):  # in each kind of frame
        file = io.BytesIO(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        with pytest.raises(ValueError, match="damaged"):
            Planes.of(file).read(file, np.arange(150))
