"""Each option that a message names exists, and the command turns it into flags that its parser takes."""

import ast
import re
import shlex
from collections.abc import Iterator
from typing import get_args

import pytest

from sparsefit.data import JoinOptions, ReadOptions
from sparsefit.data.preprocessing import Step
from sparsefit_service.cli import flags
from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.display import UNBROKEN_SPACE, bullets
from sparsefit_service.cli.fit_request import assessments, fit_request
from sparsefit_service.http.advice import mentions
from sparsefit_service.schemas.requests import FitRequest
from tests.cli.commands import ROOT

PARSER = build_parser()
FILLED = "7"  # for whatever a message fills in, since it is a number, a name and JSON
ARGUMENTS_IN_PYTHON = {"join", "sample_sheet"}
KINDS = {name: flag.kind for flag in flags.EVERY for name in (flag.name, flag.field)}


def texts(node) -> Iterator[str]:
    """Every string of a module but its docstrings and the descriptions of fields."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else FILLED for part in node.values)
        children = [part for part in node.values if not isinstance(part, ast.Constant)]
    elif isinstance(node, ast.Constant):
        yield from [node.value] * isinstance(node.value, str)
        return
    else:
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        children = [] if is_docstring or getattr(node, "arg", "") == "description" else ast.iter_child_nodes(node)
    for child in children:
        yield from texts(child)


@pytest.fixture(scope="module")
def messages():
    paths = sorted((ROOT / "sparsefit" / "data").rglob("*.py"))
    found = [(path.name, text) for path in paths for text in texts(ast.parse(path.read_text())) if "`" in text]
    assert len(found) > 60
    return found


def choices(annotation):
    return (
        {annotation} if isinstance(annotation, str) else {x for inner in get_args(annotation) for x in choices(inner)}
    )


def parse(words):
    return PARSER.parse_args(["fit", "data", "--target", "y", "--family", "gaussian", "--samples", "sheet", *words])


def test_every_option_that_a_message_about_data_names_exists(messages):
    models = (ReadOptions, JoinOptions, FitRequest, Step)
    values = {x for model in models for field in model.model_fields.values() for x in choices(field.annotation)}
    options = {*KINDS, *ARGUMENTS_IN_PYTHON}
    unknown = [
        (file, mention.name)
        for file, message in messages
        for mention in mentions(message)
        if mention.name not in options
        and (mention.values or re.search(r"\b[Ss]et $", message[: mention.start]) or "_" in mention.name)
        and mention.name not in values
    ]
    assert unknown == []


@pytest.mark.parametrize("known", [flags.EVERY, flags.EVERY + flags.SAMPLES_READING], ids=["data", "sheet"])
def test_the_parser_takes_the_flags_of_every_message_about_data(messages, known):
    tried = 0
    for file, message in messages:
        reworded = flags.in_flags(message, known)
        assert "curl" not in reworded, file
        # What follows a flag must not look like a value unless it is one.
        assert not re.search(r"--[\w-]+ (?:(?:set )?to )?(?:`|true\b|false\b)|--[\w-]+ to \d", reworded), (
            file,
            reworded,
        )
        for mention in mentions(message):
            advice = flags.in_flags(message[mention.start : mention.end], known)
            if not (mention.values and advice.startswith("--")):
                continue
            for alternative in re.split(r" or (?=--)", advice):
                # A choice or a step that is filled in cannot be known here.
                if FILLED not in alternative or KINDS[mention.name] in (int, str, flags.names):
                    parse(shlex.split(alternative))
                    tried += 1
    assert tried > 20


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("Set `comments` to true to skip, or to false to read.", "Set --comments to skip, or --no-comments to read."),
        ("Set `decimal` to `point` or `comma`.", "Set --decimal point or --decimal comma."),
        ("Set `index_column` to keep it.", "Set --index-column keep to keep it."),
        ("Set `decimal` or `thousands` if so.", "Set --decimal or --thousands or --no-thousands if so."),
        ("Set the sample sheet's `comments` to `false`.", "Set --no-samples-comments."),
        ("Set `header_row` to 1,200, or add one.", "Set --header-row 1200, or add one."),
        ("Use 4 `sampler.chains`, with `draws` of 1,600 or more.", "Use --chains 4, with --draws 1600 or more."),
        ("Set `sheet` to `1.10`.", "Set --sheet 1.10."),
        ('Set `missing_values` to `["-9", "NA"]`.', "Set --missing-values=-9,NA."),
        ("No rows. With curl, use `--data-binary @a.csv`: `-d` cuts.", "No rows."),
        ("Set `sheet`. Over HTTP, it goes elsewhere.", "Set --sheet."),
    ],
)
def test_advice_is_spelled_as_flags(message, expected):
    assert flags.in_flags(message) == expected


@pytest.mark.parametrize(
    ("field", "json", "expected"),
    [
        ("exclude", r'["-a", "b, c", "it\'s $x", "\"q\""]'.replace("\\'", "'"), ["-a", "b, c", "it's $x", '"q"']),
        ("where", '{"a=b": ["x y", "1,5"], "-c": ["z"]}', {"a=b": ["x y", "1,5"], "-c": ["z"]}),
        ("categorical", '{"batch": 1}', {"batch": "1"}),
        (
            "preprocess",
            '[{"step": "filter", "min_present": 0.5}, {"step": "log_cpm"}]',
            [{"step": "filter", "min_present": 0.5}, {"step": "log_cpm"}],
        ),
        ("positive_class", '"-1 or worse"', "-1 or worse"),
        ("standardize", "false", False),
    ],
)
def test_a_field_with_json_comes_back_from_the_shell_as_it_was(field, json, expected):
    assert fit_request(parse(shlex.split(flags.in_flags(f"`{field}: {json}`"))))[field] == expected


def test_advice_on_groups_brings_the_validation_that_takes_them():
    words = shlex.split(flags.in_flags('`groups: "patient id"`'))
    assert assessments(parse(words)) == {"validation": {"method": "kfold", "groups": "patient id"}}


def test_a_flag_is_not_parted_from_its_value_at_the_end_of_a_line():
    (cell,) = bullets(["Use --exclude 'a b' here"]).columns[1].cells
    assert [word.replace(UNBROKEN_SPACE, " ") for word in cell.split()] == ["Use", "--exclude 'a b'", "here"]
