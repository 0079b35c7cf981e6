"""Flags that are given twice, or that hold more than one value."""

import json
import shlex

import pytest

from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.exits import CommandError
from sparsefit_service.cli.fit_request import fit_request, tables

PARSER = build_parser()


def parse(line):
    return PARSER.parse_args(shlex.split(f"fit data --target y --family gaussian {line}"))


@pytest.mark.parametrize(
    ("line", "field", "expected"),
    [
        ("--exclude a --exclude b,c", "exclude", ["a", "b", "c"]),
        ("--where t=a,b --where 'dose=<=5' --where t=c", "where", {"t": ["a", "b", "c"], "dose": ["<=5"]}),
        ("""--where '"a=b"="x, y",z'""", "where", {"a=b": ["x, y", "z"]}),
        (
            "--preprocess filter:min_present=0.5,top_variance=500,clr --preprocess impute:method=low",
            "preprocess",
            [
                {"step": "filter", "min_present": 0.5, "top_variance": 500},
                {"step": "clr"},
                {"step": "impute", "method": "low"},
            ],
        ),
        ("""--preprocess '[{"step": "log", "offset": 1}]'""", "preprocess", [{"step": "log", "offset": 1}]),
        ("--seed 1 --seed 1", "sampler", {"seed": 1}),
    ],
)
def test_lists_add_up_in_order_and_without_a_warning(line, field, expected, capsys):
    assert json.dumps(fit_request(parse(line))[field]) == json.dumps(expected)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize(
    ("line", "field", "expected"),
    [
        ("--seed 1 --seed 2", "sampler", {"seed": 2}),
        ("--intercept --no-intercept", "intercept", False),
        ("--categorical a=1 --categorical a=2,b=1", "categorical", {"a": "2", "b": "1"}),
        ("--sheet-id a --samples s --sheet-id b", "sample_sheet", {"sheet_id": "b"}),
        ("--report a --report b", "target", "y"),
    ],
)
def test_a_released_flag_keeps_its_last_value_with_a_warning(line, field, expected, capsys):
    assert fit_request(parse(line))[field] == expected
    assert f"warning: {line.split()[0]} " in capsys.readouterr().err


@pytest.mark.parametrize(
    "line",
    [
        "--max-size 1 --max-size 2",
        "--trim-ids --no-trim-ids",
        "--where tissue",
        "--preprocess offset=1",
        "--preprocess log:offset=1,offset=2",
        "--preprocess '[{'",
    ],
)
def test_a_newer_flag_with_two_values_or_a_malformed_one_is_refused(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        parse(line)
    assert line.split()[0] in capsys.readouterr().err.splitlines()[-1]


def test_a_sheets_flags_follow_it_and_those_before_hold_for_all(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("data", "a", "b"):
        (tmp_path / name).touch()
    arguments = parse("--samples-decimal comma --samples a --sheet-id x --samples b --samples-sheet 2 --unmatched drop")
    assert fit_request(arguments)["sample_sheet"] == [{"sheet_id": "x", "unmatched": "drop"}, {"unmatched": "drop"}]
    options = [sheet.options for sheet in tables(arguments).sheets]
    assert options == [{"decimal": "comma"}, {"decimal": "comma", "sheet": "2"}]
    assert fit_request(parse("--samples a --unmatched drop --samples b"))["sample_sheet"] == [{"unmatched": "drop"}, {}]
    with pytest.raises(CommandError, match="Cannot read absent"):
        tables(parse("--samples absent --samples b"))


def test_a_saved_job_gives_each_sheet_its_join(tmp_path):
    (spec := tmp_path / "job.json").write_text(json.dumps({"spec": {"sample_sheet": [{"sheet_id": "x"}, {}]}}))
    request = fit_request(parse(f"--spec {spec} --samples a --samples b --data-id p"))
    assert request["sample_sheet"] == [{"sheet_id": "x"}, {"data_id": "p"}]
    with pytest.raises(CommandError, match="has 2 sample sheets, and the command has 1"):
        fit_request(parse(f"--spec {spec} --samples a"))
