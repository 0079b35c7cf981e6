"""AnnData's .h5ad."""

import h5py
import numpy as np
import pytest

from sparsefit import FitSpec
from sparsefit.data import Limits, join_samples, read_table
from sparsefit.errors import LimitError
from tests.tables.files import assert_holds, csv_of, extract, noted, read, refusal
from tests.tables.writers import h5ad_of

pytestmark = pytest.mark.usefixtures("forking")

GENES = {"TP53": [0.1, 0.0, 2.7, 0.0], "EGFR": [0.0, 12.3, 0.0, 4.0], "MYC": [5.0, 0.0, 1e-7, 3.3]}
SAMPLES = ["c1", "c2", "c3", "c4"]
OBS = {"group": ["tumor", "normal", "normal", "tumor"], "site": ["a", None, "b", "a"], "age": [61.0, 47.0, 55.0, 58.0]}
X = np.array(list(GENES.values())).T


def h5ad(matrix=X, obs=OBS, **arguments):
    return h5ad_of(matrix, SAMPLES, list(GENES), obs, **arguments)


@pytest.mark.parametrize(
    ("layout", "storage", "compression"),
    [("0.8", "dense", None), ("0.8", "csr", "gzip"), ("0.7", "csc", "lzf"), ("0.6", "csr", None)],
)
def test_it_is_the_table_of_its_csv_joined_to_a_sample_sheet(layout, storage, compression):
    expected = join_samples(read(csv_of({"": SAMPLES, **GENES})), read(csv_of({"id": SAMPLES, **OBS})))
    data = h5ad(X.astype("f4"), layout=layout, storage=storage, compression=compression)
    assert read(data).digest() == expected.digest()


def test_without_columns_of_obs_it_is_the_table_of_its_csv():
    assert read(h5ad(obs={})).digest() == read(csv_of({"": SAMPLES, **GENES})).digest()


def test_a_column_of_obs_is_a_predictor_only_when_the_fit_names_it():
    table = read(h5ad(obs=OBS | {"MYC": [1.0, 2.0, 3.0, 5.0]}))
    assert table.on_request == {"sample", "group", "site", "age", "obs_MYC"}
    assert table.column("MYC") == GENES["MYC"]
    assert extract(table, FitSpec(target="group", family="binomial")).encoding.penalized == tuple(GENES)


def test_a_gene_whose_name_is_that_of_a_date_or_an_id_is_a_predictor():
    genes = ("DATE", "ID", "MYC")
    table = read(h5ad_of(np.arange(12.0).reshape(4, 3) ** 2, SAMPLES, list(genes), OBS))
    assert extract(table, FitSpec(target="group", family="binomial")).encoding.penalized == genes


def test_nullable_columns_are_missing_where_their_mask_says():
    def add(file):
        for name, values in {"n": [1, 2, 3, 4], "ok": [True, True, False, True], "s": list("wxyz")}.items():
            file[f"obs/{name}/values"], file[f"obs/{name}/mask"] = values, [False, True, False, False]
        file["obs"].attrs["column-order"] = ["n", "ok", "s"]

    expected = {"n": [1, None, 3, 4], "ok": ["TRUE", None, "FALSE", "TRUE"], "s": ["w", None, "y", "z"]}
    assert_holds(read(h5ad(obs={}, change=add)), {"sample": SAMPLES, **GENES, **expected})


def test_sheet_chooses_a_layer_or_raw_with_its_own_genes():
    def add(file):
        file["layers/counts"], file["raw/X"], file["raw/var/_index"] = (X > 0) * 7, X[:, :1], ["ACTB"]
        file["raw/var"].attrs["_index"] = "_index"

    data = h5ad(obs={}, change=add)
    assert noted(read(data), '"raw", "counts"', "`sheet`")
    assert read(data, sheet="counts").column("EGFR") == [0, 7, 0, 7]
    assert_holds(read(data, sheet="raw"), {"sample": SAMPLES, "ACTB": GENES["TP53"]})
    assert '"X", "raw", "counts"' in refusal(data, sheet="spliced").detail


@pytest.mark.parametrize("way", ["link", "soft link", "external", "virtual", "plugin"])
def test_nothing_outside_the_file_is_opened(way, tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["X"] = X

    def reach_out(file):
        del file["X"]
        if way == "link":
            file["X"] = h5py.ExternalLink(other, "X")
        elif way == "soft link":
            file["door"], file["X"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/door/X")
        elif way == "external":
            file.create_dataset("X", X.shape, "f8", external=[(other, 0, X.nbytes)])
        elif way == "virtual":
            layout = h5py.VirtualLayout(X.shape, "f8")
            layout[:] = h5py.VirtualSource(other, "X", X.shape)
            file.create_virtual_dataset("X", layout)
        else:
            file.create_dataset("X", X.shape, "f8", compression=32015, allow_unknown_filter=True)

    assert ("plugin" if way == "plugin" else "another file") in refusal(h5ad(change=reach_out)).detail


def huge_sparse(file):
    file["X"].attrs["shape"] = (10**6, 10**5)


def huge_chunk(file):
    del file["X"]
    file.create_dataset("X", X.shape, "f8", maxshape=(None, None), chunks=(10**4, 10**4), compression="gzip")


def long_label(file):
    del file["obs/group/categories"]
    file["obs/group/categories"] = ["n" * 40_000, "t" * 40_000]


@pytest.mark.parametrize(
    ("change", "setting"),
    [(huge_sparse, "max_cells"), (huge_chunk, "max_table_bytes"), (long_label, "max_table_bytes")],
)
def test_what_a_small_file_unpacks_to_is_limited(change, setting):
    with pytest.raises(LimitError) as caught:
        read_table(h5ad(storage="csr", change=change), limits=Limits(max_table_bytes=150_000))
    assert caught.value.setting == setting


def test_a_sparse_entry_outside_the_matrix_is_damage():
    def spoil(file):
        file["X/indices"][0] = 3

    assert "damaged" in refusal(h5ad(storage="csr", change=spoil)).detail


def test_other_hdf5_is_named():
    assert "Loom" in refusal(h5ad(change=lambda file: file.move("obs", "row_attrs"))).detail
    assert "not AnnData" in refusal(h5ad(change=lambda file: file.move("obs", "other"))).detail
