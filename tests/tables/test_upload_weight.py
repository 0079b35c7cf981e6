"""A small upload that stands for a large table is read outside the API's process."""

from types import SimpleNamespace

import pytest

from sparsefit.data import Limits, ReadOptions
from sparsefit_service.actions import uploads


class MovedToChildError(Exception):
    pass


def upload(samples, in_child):
    def heavy_if(condition):
        if condition and not in_child:
            raise MovedToChildError

    rows = "".join(f"S{k},G{k},1.5\n" for k in range(samples))
    work = SimpleNamespace(in_child=in_child, heavy_if=heavy_if, settings=Limits())
    options = ReadOptions(ids_from="sample", names_from="gene", values_from="value")
    return uploads._read(work, f"sample,gene,value\n{rows}".encode(), options)


def test_a_pivot_that_grows_large_moves_to_a_child_and_is_read_whole_there():
    assert upload(10, in_child=False).values.shape == (10, 11)
    with pytest.raises(MovedToChildError):
        upload(1500, in_child=False)
    assert upload(1500, in_child=True).values.shape == (1500, 1501)
