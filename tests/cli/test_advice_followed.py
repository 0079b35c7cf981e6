"""Faulty files, mended by doing just what the message says, with the command and over HTTP."""

import json
import re
import shlex
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import parse_qs

import pytest

from sparsefit.client.connection import Connection
from sparsefit_service.cli import main
from sparsefit_workers.store import open_store
from sparsefit_workers.store.datasets import Shelf
from sparsefit_workers.store.records import Request
from tests.live import LiveService, expect

pytestmark = pytest.mark.xdist_group("cli-advice_followed")

TURNED = {"orientation": "samples_in_columns"}
ROWS = "id,a,b\nS1,1.5,4\nS2,2.5,7\nS3,0.5,5\nS4,3.5,9\n"
MATRIX = "gene,S1,S2,S3,S4\na,1.5,2.5,0.5,3.5\nb,4,7,5,9\n"
SHEET = "id,y\nS4,8\nS3,1\nS2,6\nS1,3\n"
RIGHT = {"a": [1.5, 2.5, 0.5, 3.5], "b": [4, 7, 5, 9], "y": [3, 6, 1, 8]}
SCORED = "gene,Length,Peak score,{0}1,{0}2,{0}3,{0}4\na,70,9,1.5,2.5,0.5,3.5\nb,80,6,4,7,5,9\n"
OF_PATIENTS = "id,patient\nS1,P1\nS2,P2\nS3,P3\nS4,P4\nS5,P5\n"


@dataclass
class Case:
    """`note` marks advice that comes in a note, and `right` the columns that differ from `RIGHT`."""

    data: str = ROWS
    sheets: tuple[str, ...] = (SHEET,)
    options: dict = field(default_factory=dict)
    note: str | None = None
    right: dict = field(default_factory=dict)


CASES = {
    "a comment that fits": Case(ROWS + "#S5,1,2\n"),
    "a comment that fits the sheet": Case(sheets=(SHEET + "#S5,1\n",)),
    "an open decimal mark": Case(
        sheets=("id;y\nS4;8,000\nS3;1,000\nS2;6,000\nS1;3,000\n",), right={"y": [3e3, 6e3, 1e3, 8e3]}
    ),
    "a matrix": Case(MATRIX),
    "transposed by mistake": Case(options=TURNED),
    "annotation columns": Case(SCORED.format("S"), options=TURNED),
    "a sheet whose ids have no heading": Case(ROWS.replace("S", ""), (",y\n1,3\n2,6\n3,1\n4,8\n",)),
    "a sample too many": Case(ROWS + "S5,1,2\n"),
    "a file name, and a sample too many": Case(ROWS.replace("S2", "x/S2.bam") + "S5,1,2\n"),
    "two columns of ids": Case(sheets=("the id,twin,y\nS4,S1,8\nS3,S2,1\nS2,S3,6\nS1,S4,3\n",)),
    "a patient that the first of two sheets lacks": Case(ROWS + "S5,1,2\n", (SHEET.replace("S", "P"), OF_PATIENTS)),
    "a comment in the first of two sheets": Case(sheets=(SHEET.replace("S", "P") + "#P5,1\n", OF_PATIENTS)),
    "a sample called Total": Case(
        "id,a,b\nS1,1,1\nS2,2,0\nS3,0,4\nTotal,3,5\n",
        (SHEET.replace("S4", "Total"),),
        note="Skipped a last row",
        right={"a": [1, 2, 0, 3], "b": [1, 0, 4, 5]},
    ),
}


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """With no worker, so that a fit is checked and stored, but costs no sampling."""
    service = LiveService(tmp_path_factory.mktemp("advice"), workers=0)
    # One connection serves every command, since making one costs more than all the rest.
    with Connection(service.url) as connection, pytest.MonkeyPatch.context() as patch:
        patch.setattr("sparsefit_service.cli.fit.connect", lambda *arguments: nullcontext(connection))
        yield service
    service.stop()


def assert_right_table(live, job, case):
    (path,) = live.data_dir.rglob(f"{job['id']}/request.json")
    request = Request.decode(path.read_bytes())
    table = Shelf(open_store(str(path.parents[2])), request.owner).joined(request.source)
    assert {name: table.column(name) for name in RIGHT} == RIGHT | case.right


def first_advice(message):
    """The text of the first sentence with advice, up to its first alternative."""
    return re.search(r"\b(?:[Ss]et|Remove) (?:the sample sheet's )?(?:--|`).*?(?=,? or |\.(?: |$))", message)[0]


def followed_in_the_shell(words, message):
    advice = shlex.split(first_advice(message).partition(" to ")[0])
    if advice[0] == "Remove":
        at = words.index(advice[1])
        return words[:at] + words[at + 2 :]
    sheet = re.search(r"right after --samples (\S+)\.$", message)
    at = words.index(sheet[1]) + 1 if sheet else len(words)
    return words[:at] + [word for word in advice[1:] if word != "and"] + words[at:]


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_commands_advice_gives_the_right_table(live, case, tmp_path, monkeypatch, capsys):
    accepted = []

    def cancel(connection, job, on_progress):
        accepted.append(job)
        return connection.cancel(job)

    monkeypatch.setattr(Connection, "wait", cancel)
    monkeypatch.chdir(tmp_path)
    Path("data").write_text(case.data)
    words = ["fit", "data", "--target", "y", "--family", "gaussian", "--p0", "1", "--quiet", "--url", live.url]
    words += [word for name, value in case.options.items() for word in (f"--{name}", value)]
    for number, sheet in enumerate(case.sheets):
        Path(f"sheet{number}").write_text(sheet)
        words += ["--samples", f"sheet{number}"]

    status = main(words)
    lines = capsys.readouterr().err.splitlines()
    assert status == (3 if case.note else 2)
    message = next(line for line in lines if (case.note or "sparsefit: ") in line)
    assert "HTTP" not in message and "`" not in message
    assert main(followed_in_the_shell(words, message)) == 3, capsys.readouterr().err
    assert_right_table(live, accepted[-1], case)


def settings(message):
    pairs = re.findall(r"`(\w+)` to (`[^`]+`|\w+)", first_advice(message))[: None if " and `" in message else 1]
    values = (value.strip("`") for _, value in pairs)
    return {
        name: json.loads(x) if re.match(r'[\["]|true|false', x) else x
        for (name, _), x in zip(pairs, values, strict=True)
    }


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_the_advice_over_http_gives_the_right_table(live, case):
    advice = []

    def upload(content, options):
        answer = live.client.post("/v1/datasets", content=content, params=options).json()
        for message in [answer["detail"]] if "detail" in answer else answer["notes"]:
            if "detail" in answer or (case.note and case.note in message):
                advice.append(message)
                return live.upload(content.encode(), **options | settings(message))["id"]
        return answer["id"]

    sheets = [{"dataset": upload(sheet, {})} for sheet in case.sheets]
    request = {"dataset": upload(case.data, case.options), "sample_sheet": sheets if len(sheets) > 1 else sheets[0]}
    request |= {"target": "y", "family": "gaussian", "prior": {"p0": 1}}
    if not advice:
        problem = expect(live.client.post("/v1/fits", json=request), 422)
        message, options = problem["detail"], dict(case.options)
        if "belongs to the upload" in message:
            if undo := re.search(r"If `(\w+)` is `(\w+)`, remove `\1`", message):
                assert options.pop(undo[1]) == undo[2]
            else:
                options |= parse_qs(re.search(r"`POST /v1/datasets\?(\S+)`", message)[1])
            of_sheet = "Send the sample sheet" in message
            source, content = (sheets[0], case.sheets[0]) if of_sheet else (request, case.data)
            source["dataset"] = live.upload(content.encode(), **options)["id"]
        else:
            assert "inside `sample_sheet`" in message
            sheets[int(re.sub(r"\D", "", problem["field"]) or 0)].update(settings(message))
    job = live.submit(request)
    assert_right_table(live, job, case)
    live.client.post(job["links"]["cancel"])


def test_a_word_in_a_sheets_column_gets_the_sheets_flag(live, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("data").write_text("id,a,y\n" + "".join(f"S{i},{i % 7}.5,{i % 5}.5\n" for i in range(30)))
    Path("sheet").write_text("id,age\nS0,unknown\n" + "".join(f"S{i},{30 + i}.5\n" for i in range(1, 30)))
    line = f"fit data --samples sheet --target y --family gaussian --unpenalized age --quiet --url {live.url}"
    assert main(line.split()) == 2
    assert "--samples-missing-values" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("fields", "field", "mention"),
    [
        ({"decimal": "comma"}, "decimal", "belongs to the upload"),
        ({"sample_sheet": {"dataset": "x", "comments": True}}, "comments", "belongs to the upload"),
        ({"sample_sheet": []}, "sample_sheet", "Give 1 to 8"),
        (
            {"sample_sheet": [{"dataset": "x"}, {"dataset": "x", "sheetid": "a"}]},
            "sample_sheet.1.sheetid",
            "sheet_id`?",
        ),
        ({"sample_sheet": [{"data": {"id": ["a"]}}, {"dataset": "x"}]}, "sample_sheet.1.dataset", "Upload the file"),
    ],
)
def test_a_misplaced_field_is_told_where_it_belongs(live, fields, field, mention):
    request = {"data": {"id": ["a"]}, "target": "y", "family": "gaussian"} | fields
    problem = expect(live.client.post("/v1/fits", json=request), 422)
    assert problem["field"] == field and mention in problem["detail"]


def test_every_sheet_of_a_waiting_job_is_shown_in_its_spec_and_cannot_be_deleted(live):
    contents = (ROWS.replace("1.5", "1.25"), SHEET.replace("S", "Q"), OF_PATIENTS.replace("P", "Q"))
    data, *sheets = (live.upload(content.encode())["id"] for content in contents)
    request = {"dataset": data, "target": "y", "family": "gaussian", "prior": {"p0": 1}}
    job = live.submit(request | {"sample_sheet": [{"dataset": sheet} for sheet in sheets]})
    defaults = {"sheet_id": None, "data_id": None, "unmatched": "error"}
    assert job["spec"]["sample_sheet"] == [{"dataset": sheet} | defaults for sheet in sheets]
    assert [live.client.delete(f"/v1/datasets/{sheet}").status_code for sheet in sheets] == [409, 409]
    live.client.post(job["links"]["cancel"])
    assert [live.client.delete(f"/v1/datasets/{sheet}").status_code for sheet in sheets] == [204, 204]
