import io
import os
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from sparsefit.results.planes import Planes, write_planes
from sparsefit_workers.errors import UnavailableError
from sparsefit_workers.store import open_store
from tests.jobs.rig import free_port


@pytest.fixture(params=["folder", "s3"])
def location(request, tmp_path):
    return str(tmp_path / "a [store] *") if request.param == "folder" else request.getfixturevalue("s3_url")


def test_a_file_is_created_once_and_never_replaced(location):
    first, second = open_store(location), open_store(location)
    assert second.read("a/b.json") is None
    assert first.create("a/b.json", b"first")
    assert not second.create("a/b.json", b"second")
    assert first.create("a/b.json", b"first"), "repeating a write whose answer was lost"
    assert second.read("a/b.json") == b"first"
    assert first.id == second.id


def test_one_of_many_rivals_wins(tmp_path):
    store = open_store(str(tmp_path))
    with ThreadPoolExecutor(8) as pool:
        for name in "abcdefghij":
            won = list(pool.map(store.create, [f"new/{name}/file"] * 8, [bytes([rival]) for rival in range(8)]))
            assert sum(won) == 1
            assert store.read(f"new/{name}/file") == bytes([won.index(True)])
    assert store.names("drafts") == []


def test_a_large_file_is_read_at_any_offset(location):
    store, content = open_store(location), random.Random(1).randbytes(3_000_000)
    with store.writing("big") as file:
        file.write(content)
    with store.open("big") as file:
        file.seek(2_500_000)
        assert file.read(10) == content[2_500_000:2_500_010]
        file.seek(-5, io.SEEK_END)
        assert file.read(100) == content[-5:]
        file.seek(3)
        assert file.read() == content[3:]
    with pytest.raises(FileNotFoundError):
        store.open("absent")


def test_removing_a_tree_spares_names_that_only_begin_alike(location):
    store = open_store(location)
    for path in ("files/1/a", "files/1/b/c", "files/10/a"):
        store.create(path, b"x")
    assert set(store.modified("files")) == {"1/a", "1/b/c", "10/a"}
    store.remove_tree("files/1")
    store.remove_tree("files/absent")
    store.remove("files/absent")
    assert store.names("files") == ["10"]
    assert store.names("absent") == []


def test_no_path_leaves_the_store(tmp_path):
    (tmp_path / "outside").write_text("x")
    (tmp_path / "store").mkdir()
    with pytest.raises(ValueError, match="inside the store"):
        open_store(str(tmp_path / "store")).read("../outside")


def test_a_bucket_that_is_absent_or_out_of_reach_is_unavailable(s3_url, monkeypatch):
    with pytest.raises(UnavailableError):
        open_store(s3_url.replace("bucket-", "absent-")).check()
    monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{free_port()}")
    with pytest.raises(UnavailableError) as caught:
        open_store(s3_url).read("file")
    assert "127.0.0.1" not in caught.value.detail


def test_a_large_file_is_stored_whole_also_at_a_second_try(location, tmp_path):
    store = open_store(location)
    content = os.urandom(9 << 20)
    (source := tmp_path / "draws").write_bytes(content)
    store.expect(source)
    for _ in range(2):
        store.put("jobs/large", source)
    assert source.read_bytes() == content
    source.unlink()
    assert store.read("jobs/large") == content


@pytest.mark.parametrize(("mode", "names"), [(0o755, 2), (0o2775, 1)])
def test_a_large_file_is_linked_unless_it_must_take_the_folders_group(tmp_path, mode, names):
    (source := tmp_path / "draws").write_bytes(bytes(9 << 20))
    (root := tmp_path / "store").mkdir()
    root.chmod(mode)
    open_store(str(root)).put("large", source)
    assert (root / "large").stat().st_nlink == names


def test_a_second_try_that_must_copy_leaves_the_linked_source_whole(tmp_path):
    (source := tmp_path / "draws").write_bytes(content := bytes(9 << 20))
    (root := tmp_path / "store").mkdir()
    for mode in (0o755, 0o2775):
        root.chmod(mode)
        open_store(str(root)).put("large", source)
    assert source.read_bytes() == (root / "large").read_bytes() == content


def test_packed_draws_are_read_a_coefficient_at_a_time(location, tmp_path):
    store, draws = open_store(location), np.random.default_rng(0).standard_normal((100, 4, 1000), np.float32)
    with (tmp_path / "draws").open("wb") as file:
        write_planes(file, draws.shape, draws.__getitem__)
    store.put("beta.planes", tmp_path / "draws")
    with store.open("beta.planes") as file:
        np.testing.assert_array_equal(Planes.of(file).read(file, np.array([99, 3])), draws[[99, 3]])
