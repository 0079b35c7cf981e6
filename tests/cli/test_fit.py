import csv
import json
import os
import pty
import re
import signal
from contextlib import suppress

import pyarrow.parquet as pq
import pytest

from tests.cli.commands import ENDLESS, GAUSSIAN, eventually, family, running, sparsefit, survivors, write_table
from tests.live import expect, small_table

SHORT = ["--chains", "2", "--warmup", "200", "--draws", "400", "--adapt-delta", "0.95"]
KEY = "a-key-for-the-tests-only"


@pytest.fixture
def table(tmp_path):
    return write_table(tmp_path / "table.csv")


def labelled(live, label, **query):
    return expect(live.client.get("/v1/fits", params={"label": f"test:{label}", **query}), 200)["items"]


def test_a_private_service_fits_writes_every_file_and_leaves_nothing(table, tmp_path):
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    (tmp_path / "workers.py").write_text("raise SystemExit('a file of the user was imported')")
    shared = {"SPARSEFIT_STORE_URL": str(tmp_path / "shared"), "SPARSEFIT_REDIS_URL": f"unix://{tmp_path}/absent"}
    files = ["--report", "fit.html", "--save-summary", "fit.csv", "--save-draws", "fit.parquet"]
    assessed = ["--validate", "--select", "--folds", "2"]
    done = sparsefit("fit", table, *GAUSSIAN, *files, *assessed, cwd=tmp_path, env=shared | {"TMPDIR": str(scratch)})
    assert done.returncode == 0, done.stderr

    first, second = re.findall(r"^(x\d) +(\S+)", done.stdout, re.MULTILINE)[:2]
    assert (first[0], second[0]) == ("x1", "x2")
    assert (float(first[1]), float(second[1])) == pytest.approx((2, -1.5), abs=0.25)
    for words in ("Verdict:", "The predictors help", "2 predictors predict about as well"):
        assert words in done.stdout
    assert "Fitting" in done.stderr and "\x1b" not in done.stdout + done.stderr
    assert 'id="selection"' in (tmp_path / "fit.html").read_text()
    with (tmp_path / "fit.csv").open(encoding="utf-8-sig") as file:
        assert {f"x{j}" for j in range(1, 7)} <= {row["name"] for row in csv.DictReader(file)}
    assert pq.read_table(tmp_path / "fit.parquet").num_rows == 4000
    assert list(scratch.iterdir()) == []
    assert not (tmp_path / "shared").exists()


@pytest.mark.slow
def test_a_killed_command_takes_its_private_service_and_the_data_with_it(table, tmp_path):
    scratch = tmp_path / "tmp"
    scratch.mkdir()
    with running("fit", table, *GAUSSIAN, *ENDLESS, env={"TMPDIR": str(scratch)}) as command:
        assert any(line.startswith("Fitting:") and "queued" not in line for line in command.stderr)
        seen = family(command.pid)
        assert list(scratch.iterdir())
        command.kill()
    eventually(lambda: not survivors(seen), 60)
    assert list(scratch.iterdir()) == []


def test_json_is_the_finished_job_and_as_a_spec_repeats_the_fit(service, table, tmp_path):
    unseeded = ["--target", "y", "--family", "gaussian", *SHORT]
    first = sparsefit("fit", "-", *unseeded, "--json", "--quiet", "--url", service.url, input=table.read_text())
    job = json.loads(first.stdout)
    assert job == expect(service.client.get(job["links"]["self"]), 200)
    assert "Fitting" not in first.stderr and "Note: " in first.stderr

    (tmp_path / "job.json").write_text(first.stdout)
    again = json.loads(sparsefit("fit", table, "--spec", tmp_path / "job.json", "--json", "--url", service.url).stdout)
    assert again["id"] != job["id"]
    assert again["result"]["top"] == job["result"]["top"]


def test_a_matrix_with_a_shuffled_sample_sheet_gives_the_fit_of_the_clean_table(service, table, tmp_path):
    columns = small_table()
    ids = [f"S{i}" for i in range(60)]
    y = columns.pop("y")
    matrix = {"gene": list(columns)} | {name: [values[i] for values in columns.values()] for i, name in enumerate(ids)}
    write_table(tmp_path / "matrix.csv", matrix)
    write_table(tmp_path / "sheet.csv", {"id": ids[::-1], "y": y[::-1]})
    common = [*GAUSSIAN, *SHORT, "--json", "--url", service.url]
    layout = ["--orientation", "samples_in_columns", "--samples", "sheet.csv", "--samples-delimiter", "comma"]
    joined = sparsefit("fit", "matrix.csv", *layout, *common, cwd=tmp_path)
    clean = sparsefit("fit", table, *common)
    assert json.loads(joined.stdout)["result"]["top"] == json.loads(clean.stdout)["result"]["top"]


def test_bad_input_ends_with_2_and_names_the_flag(service, table):
    done = sparsefit("fit", table, *GAUSSIAN, "--p0", "6", "--url", service.url)
    assert (done.returncode, done.stdout) == (2, "")
    assert "--p0" in done.stderr


def test_an_unreliable_fit_is_shown_with_advice_and_ends_with_4(service, tmp_path):
    columns = small_table()
    columns["[red]\x1b[2J"] = columns.pop("x1")
    table = write_table(tmp_path / "table.csv", columns)
    done = sparsefit("fit", table, *GAUSSIAN, "--chains", "2", "--draws", "10", "--url", service.url)
    assert done.returncode == 4, done.stderr
    assert "Verdict: unreliable" in done.stdout and "--draws" in done.stdout
    assert "[red]" in done.stdout and "\x1b" not in done.stdout


def test_a_refused_validation_does_not_cost_the_fit(service, table, tmp_path):
    words = ["--validate", "kfold", "--groups", "patient", "--report", tmp_path / "fit.html"]
    done = sparsefit("fit", table, *GAUSSIAN, *SHORT, *words, "--url", service.url)
    assert done.returncode == 2
    assert "patient" in done.stderr
    assert "Verdict:" in done.stdout and (tmp_path / "fit.html").exists()


def test_a_terminal_shows_a_bar_and_ctrl_c_cancels_the_job(service, table):
    ours, theirs = pty.openpty()
    words = [*GAUSSIAN, *ENDLESS, "--labels", "test=ctrl-c", "--url", service.url]
    with running("fit", table, *words, stderr=theirs, env={"TERM": "xterm", "COLUMNS": "100"}) as command:
        os.close(theirs)
        screen = b""
        while not re.search(rb"Fitting: .*\d%", screen):
            screen += os.read(ours, 4096)
        command.send_signal(signal.SIGINT)
        with suppress(OSError):  # how Linux ends a terminal's output
            while more := os.read(ours, 4096):
                screen += more
        assert command.wait(60) == 130
    os.close(ours)
    assert "━".encode() in screen and b"Traceback" not in screen
    assert [job["status"] for job in labelled(service, "ctrl-c")] == ["cancelled"]


@pytest.mark.slow
def test_a_fit_rides_out_a_restart_and_a_key_finds_the_same_job_again(start_service, table):
    live = start_service(workers=0, api_keys=KEY)
    live.client.headers["Authorization"] = f"Bearer {KEY}"
    words = ["fit", table, *GAUSSIAN, "--json", "--labels", "test=restart", "--url", live.url, "--idempotency-key", "k"]
    refused = sparsefit(*words)
    assert refused.returncode == 1
    assert "SPARSEFIT_API_KEY" in refused.stderr

    with running(*words, env={"SPARSEFIT_API_KEY": KEY}) as command:
        (accepted,) = eventually(lambda: labelled(live, "restart"))
        live.stop()
        assert any("Trying again" in line for line in command.stderr)
        port = int(live.url.rpartition(":")[2])
        start_service(data_dir=live.data_dir, port=port, api_keys=KEY)
        job = json.loads(command.communicate(timeout=300)[0])
    assert (command.returncode, job["id"], job["status"]) == (0, accepted["id"], "succeeded")
    assert json.loads(sparsefit(*words, env={"SPARSEFIT_API_KEY": KEY}).stdout)["id"] == job["id"]


def test_a_failed_fit_ends_with_3_and_says_why(table):
    done = sparsefit("fit", table, *GAUSSIAN, *ENDLESS, "--json", env={"SPARSEFIT_JOB_TIMEOUT_SECONDS": "0.2"})
    assert done.returncode == 3
    assert json.loads(done.stdout)["error"]["code"] == "timeout"
    assert "SPARSEFIT_JOB_TIMEOUT_SECONDS" in done.stderr
