import json
import shlex
import signal
from functools import partial

import pandas as pd
import pytest

from sparsefit_service.cli import main
from tests.analysis.studies import as_matrix, expression, sheet
from tests.cli.commands import running, sparsefit

STUDY = "matrix.tsv --samples sheet.csv --target status"
QUICK = "--seed 1 --folds 2 --max-size 2"


@pytest.fixture
def analyze(service, tmp_path, monkeypatch, capsys, request):
    """Runs the command in a folder that has a study, and gives its status, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(partial(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM)))
    (tmp_path / "matrix.tsv").write_bytes(as_matrix(expression(marker="MARKER")))
    (tmp_path / "sheet.csv").write_bytes(sheet(months=range(3, 111, 3), event=[0, 1, 1] * 12))
    return lambda words: (main(["analyze", *shlex.split(words), "--url", service.url]), *capsys.readouterr())


def test_files_and_a_target_give_an_answer_and_a_folder(analyze, service, tmp_path):
    status, out, err = analyze(f"{STUDY} {QUICK}")
    assert status == 0, err
    for shown in ("--orientation samples_in_columns", "--family binomial", "--engine gibbs", "--preprocess '[]'"):
        assert shown in out
    answer = out[out.index("Which predictors matter?") :]
    assert "MARKER is associated with status" in answer and "Held-out" in answer and "Verdict: ok" in answer
    first = tmp_path / "matrix-status"
    tables = {"signals.csv", "coefficients.csv", "validation.csv", "selection.csv"}
    assert {path.name for path in first.iterdir()} == {"report.html", "request.json", *tables}
    assert len(pd.read_csv(first / "validation.csv")) == 36
    # The matrix as it was first read, the wrong way round, is not left behind.
    assert all(each["n_columns"] != 37 for each in service.client.get("/v1/datasets?limit=2").json()["items"])


@pytest.mark.slow
def test_the_saved_request_repeats_the_run(analyze, tmp_path):
    assert analyze(f"{STUDY} --folds 2 --max-size 2")[0] == 0
    first = tmp_path / "matrix-status"
    status, out, err = analyze("--spec matrix-status/request.json --json")
    assert (status, json.loads(out)["folder"]) == (0, "matrix-status-2"), err
    for name in ("signals.csv", "coefficients.csv", "validation.csv", "selection.csv"):
        assert (tmp_path / "matrix-status-2" / name).read_bytes() == (first / name).read_bytes()


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("matrix.tsv --samples sheet.csv --target months", "--event event"),
        ("matrix.tsv --samples sheet.csv --target statsu", 'Did you mean "status"?'),
        (f"{STUDY} --folds 99", "--folds is 99"),
        (f"{STUDY} --output .", "is not empty"),
        (f"{STUDY} --no-select --max-size 3", "--max-size has no effect"),
        ("--target status", "Give the table's file"),
    ],
)
def test_a_question_or_a_mistake_stops_it_before_anything_is_written(analyze, tmp_path, words, said):
    status, _, err = analyze(words)
    assert status == 2 and said in err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["matrix.tsv", "sheet.csv"]


def test_an_unreliable_fit_is_written_and_has_its_own_status(analyze, tmp_path):
    status, out, _ = analyze(f"{STUDY} --seed 1 --warmup 10 --draws 10 --max-sweeps 10 --no-validate --no-select")
    assert status == 4 and "Verdict: unreliable" in out
    assert (tmp_path / "matrix-status" / "report.html").exists()


@pytest.mark.slow
@pytest.mark.usefixtures("analyze")
def test_ctrl_c_after_the_fit_cancels_the_rest_and_keeps_the_fits_files(service, tmp_path):
    endless = {"sampler": {"engine": "gibbs", "warmup": 1_000_000, "chains": 64}}
    (tmp_path / "spec.json").write_text(json.dumps({"validation": endless}))
    with running("analyze", *STUDY.split(), "--spec", "spec.json", "--url", service.url, cwd=tmp_path) as command:
        assert any(line.startswith("Validating") for line in command.stderr)
        command.send_signal(signal.SIGINT)
        out, _ = command.communicate(timeout=200)
    assert command.returncode == 130 and "MARKER is associated" in out
    assert (tmp_path / "matrix-status" / "report.html").exists()
    assert service.client.get("/v1/validations?limit=1").json()["items"][0]["status"] == "cancelled"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "chosen"),
    [
        ("leukemia.tsv --samples leukemia.csv", ["samples_in_columns", "binomial"]),
        ("{0}/cervical_counts.tsv --samples {0}/cervical_samples.csv", ["log_cpm", "--random-intercepts patient"]),
        ("{0}/srbct.csv.gz", ["multinomial"]),
        ("{0}/sorlie.csv.gz --event event", ["cox"]),
        ("{0}/diabetes.csv", ["gaussian"]),
    ],
    ids=["leukemia", "cervical", "srbct", "sorlie", "diabetes"],
)
def test_public_data_need_no_flags(reference_data, tmp_path, words, chosen):
    leukemia = pd.read_csv(reference_data / "leukemia.csv.gz").rename(index="S{}".format).rename_axis("sample")
    leukemia.pop("y").to_csv(tmp_path / "leukemia.csv")
    (tmp_path / "leukemia.tsv").write_bytes(as_matrix(leukemia))
    files = [word.format(reference_data) for word in words.split()]
    done = sparsefit("analyze", *files, "--target", "y", "--seed", 1, cwd=tmp_path, timeout=3000)
    assert done.returncode == 0, done.stderr
    assert all(words in done.stdout for words in (*chosen, "Verdict: ok"))
    assert len(list(tmp_path.glob("*/report.html"))) == 1
