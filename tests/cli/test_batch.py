import csv

import pytest

from sparsefit_service.cli import main
from sparsefit_service.cli.batch import file_stems
from tests.cli.commands import sparsefit, write_table
from tests.live import small_table


def test_a_batch_is_printed_and_saved_though_one_target_fails(service, tmp_path):
    columns, ids = small_table(), [f"S{i}" for i in range(60)]
    sheet = {"sample": ids, "IC50/a": ["NA", *columns.pop("y")[1:]], "IC50/b": [8] * 60}
    files = write_table(tmp_path / "genes.csv", {"sample": ids} | columns), write_table(tmp_path / "drugs.csv", sheet)
    outputs = ["--save-summary", tmp_path / "screen.csv", "--reports", tmp_path / "reports"]
    model = ["--targets", "ic50*", "--family", "gaussian", "--chains", 2, "--warmup", 200, "--draws", 200, "--seed", 1]
    run = sparsefit("batch", files[0], "--samples", files[1], *model, *outputs, "--url", service.url)
    assert run.returncode == 3, run.stderr
    assert "x1 (up, >0.99)" in run.stdout
    assert "1 of the 2 targets could not be fitted" in run.stderr
    rows = list(csv.DictReader((tmp_path / "screen.csv").read_text().splitlines()))
    assert [(row["target"], row["n_rows"], row["signals"]) for row in rows] == [
        ("IC50/a", "59", "x1; x2"),
        ("IC50/b", "", ""),
    ]
    assert [path.name for path in (tmp_path / "reports").iterdir()] == ["IC50_a.html"]


def test_reports_get_file_names_that_stay_apart_and_in_their_folder():
    assert file_stems(["../a", "A", "a", "a-2", "???", "β 1"]) == ["a", "A-2", "a-3", "a-2-2", "target", "β_1"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("batch --family gaussian", "--targets"),
        ("batch --targets y --family gaussian --reports .", "not empty"),
        ("fit --target y --family gaussian --no-keep-draws --select", "need the draws"),
    ],
)
def test_mistakes_are_told_before_any_work(tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    command, *flags = words.split()
    assert main([command, str(write_table(tmp_path / "table.csv")), *flags]) == 2
    assert complaint in capsys.readouterr().err
