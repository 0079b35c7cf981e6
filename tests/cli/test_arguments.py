import json
import subprocess
import sys
from typing import Literal, get_args, get_origin

import pytest

from sparsefit.data import JoinOptions, ReadOptions
from sparsefit.model.spec import PriorSpec, SamplerSpec
from sparsefit_service.cli import flags, main
from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.fit_request import assessments, fit_request, read_options
from sparsefit_service.schemas.requests import FitRequest
from tests.cli.commands import DIABETES, GAUSSIAN, ROOT


def parse(*words):
    return build_parser().parse_args(["fit", "table.csv", *words])


def choices(annotation):
    if get_origin(annotation) is Literal:
        return set(get_args(annotation))
    return {choice for inner in get_args(annotation) for choice in choices(inner)}


@pytest.mark.parametrize(
    ("table", "model"),
    [
        (flags.MODEL, FitRequest),
        (flags.PRIOR, PriorSpec),
        (flags.SAMPLER, SamplerSpec),
        (flags.READING, ReadOptions),
        (flags.JOIN, JoinOptions),
    ],
)
def test_every_field_of_the_api_has_a_flag_with_the_same_choices(table, model):
    offered = {
        flag.field.rpartition(".")[2]: set(flag.kind) if isinstance(flag.kind, tuple) else set() for flag in table
    }
    set_otherwise = ("dataset", "data", "sample_sheet", "prior", "sampler")
    fields = {
        name: choices(field.annotation) for name, field in model.model_fields.items() if name not in set_otherwise
    }
    assert offered == fields


def test_the_manual_names_every_flag():
    manual = (ROOT / "docs" / "cli.md").read_text()
    assert [flag.option for flag in flags.REQUEST + flags.READING if f"{flag.option[2:]}`" not in manual] == []


def test_flags_become_the_request_and_nothing_else_is_added():
    words = "--target y --family binomial --no-intercept --exclude a,b --categorical batch=1 --slab-df fixed --chains 2"
    assert fit_request(parse(*words.split(), "--exclude", '"c, d"')) == {
        "target": "y",
        "family": "binomial",
        "intercept": False,
        "exclude": ["a", "b", "c, d"],
        "categorical": {"batch": "1"},
        "prior": {"slab_df": None},
        "sampler": {"chains": 2},
    }


def test_flags_override_a_saved_job(tmp_path):
    spec = {"target": "y", "family": "poisson", "sampler": {"seed": 5, "chains": 2}}
    (tmp_path / "job.json").write_text(json.dumps({"id": "fit_1", "spec": spec}))
    request = fit_request(parse("--spec", str(tmp_path / "job.json"), "--seed", "6"))
    assert request == spec | {"sampler": {"seed": 6, "chains": 2}}


def test_each_file_gets_its_own_reading_options():
    arguments = parse("--delimiter", "tab", "--no-thousands", "--samples-sheet", "2")
    assert read_options(arguments, flags.READING) == {"delimiter": "tab", "thousands": False}
    assert read_options(arguments, flags.SAMPLES_READING) == {"sheet": "2"}


def test_folds_and_groups_go_to_both_assessments():
    requests = assessments(parse("--validate", "kfold", "--select", "--folds", "5", "--groups", "patient"))
    folding = {"folds": 5, "groups": "patient"}
    assert requests == {"validation": {"method": "kfold"} | folding, "selection": folding}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("`prior.p0` is 0", "--p0 is 0"),
        ('Set `missing: "drop_rows"`.', "Set --missing drop_rows."),
        ("with `intercept: false`", "with --no-intercept"),
        ('Use `sampler.engine: "gibbs"` (`--engine gibbs`), or', "Use --engine gibbs, or"),
        ('Column "weights" and `student_t`', 'Column "weights" and `student_t`'),
    ],
)
def test_messages_of_the_api_speak_of_flags(message, expected):
    assert flags.in_flags(message) == expected


@pytest.mark.parametrize(
    ("words", "mention"),
    [
        (["absent.csv", *GAUSSIAN], "Cannot read absent.csv"),
        ([DIABETES, "--family", "gaussian"], "--target"),
        ([DIABETES, "--target", "y"], "--family"),
        ([DIABETES, *GAUSSIAN, "--report", "absent/report.html"], "no folder absent"),
        (["own.csv", *GAUSSIAN, "--save-summary", "./own.csv"], "would be overwritten"),
        ([DIABETES, *GAUSSIAN, "--unmatched", "drop"], "--samples"),
        ([DIABETES, *GAUSSIAN, "--folds", "5"], "--validate kfold"),
        ([DIABETES, *GAUSSIAN, "--validate", "--select", "--groups", "sex"], "--validate kfold"),
        ([DIABETES, *GAUSSIAN, "--url", "127.0.0.1:8000"], "http://"),
        ([DIABETES, *GAUSSIAN, "--idempotency-key", "k"], "only with --url"),
        ([DIABETES, "--spec", DIABETES], "not valid JSON"),
    ],
)
def test_a_mistake_that_needs_no_service_is_told_at_once(words, mention, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["fit", *map(str, words)]) == 2
    assert mention in capsys.readouterr().err


def test_a_client_loads_neither_the_statistics_nor_the_web_framework():
    heavy = "{'numpy', 'fastapi', 'pydantic', 'redis'}"
    script = f"import sys, sparsefit_service.cli.fit; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
