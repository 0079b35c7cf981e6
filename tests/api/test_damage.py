"""A data folder that cannot be written, and stored results that are cut short."""

import os
import subprocess
import sys

import pytest

from tests.live import expect


def test_a_read_only_data_folder_is_named_with_its_mend(tmp_path):
    read_only = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o ro tmpfs "$0" && exec "$@"']
    if subprocess.run(["env", *read_only, tmp_path, "true"], capture_output=True).returncode:
        pytest.skip("needs Linux, and `unshare` with user namespaces")
    command = [sys.executable, "-m", "service", "serve", "--port", "0", "--data-dir", tmp_path]
    done = subprocess.run([*read_only, tmp_path, *command], capture_output=True, text=True, timeout=120)
    assert done.returncode != 0
    assert "Read-only file system" in done.stderr
    assert "--data-dir" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("name", "route"),
    [
        ("summary.json", "summary"),
        ("summary.json", "files/summary.json"),
        ("model.json", "report"),
        ("arrays.npz", "draws?vars=tau"),
        ("beta.npy", "draws?vars=beta"),
        ("beta.npy", "files/beta.npy"),
    ],
)
def test_a_file_that_is_cut_short_or_missing_is_an_unreadable_format(service, small_fit, name, route):
    (path,) = (service.data_dir / "store" / "jobs" / small_fit["id"] / "files").glob(f"*/{name}")
    whole = path.read_bytes()
    try:
        for size in (len(whole) - 8, 20, 0, None):
            path.unlink() if size is None else os.truncate(path, size)
            problem = expect(service.client.get(f"{small_fit['links']['self']}/{route}"), 500)
            assert (problem["code"], name in problem["detail"]) == ("unreadable_format", True), size
    finally:
        path.write_bytes(whole)
