"""The page against the API's schema and the command's flags."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

from sparsefit.data import JoinOptions, ReadOptions
from sparsefit.model.families import FAMILY_NAMES
from sparsefit.model.priors import PRIOR_NAMES
from sparsefit.model.spec import FitSpec, PriorSpec, SamplerSpec
from sparsefit_service.cli import analyze_request, flags
from sparsefit_service.cli.arguments import build_parser
from sparsefit_service.cli.flag_values import choice_of_rows, names, number_or_fixed, pairs, steps
from sparsefit_service.schemas.analyses import SelectionSpec, ValidationSpec
from tests.analysis.studies import STATUS, as_matrix, counts, expression, sheet
from tests.cli.commands import environment
from tests.live import small_request

pytestmark = pytest.mark.xdist_group("browser")

AWKWARD = '-it\'s "a", $b'
COMMAND = """async (analysis) => {
    const [{command}, {schemas}] = await Promise.all(["snippets", "api"].map((name) => import(`./page/${name}.js`)));
    return command(analysis, await schemas());
}"""


@pytest.mark.slow
def test_every_field_family_and_prior_has_a_control_that_passes_an_audit(visit, service):
    user = visit(service)
    user.choose("Your table", "rows.csv", expression().rename_axis("sample").to_csv().encode())
    user.choose("A sample sheet", "sheet.csv", sheet(grade=[1, 2, 3] * 12))

    def offered():
        user.page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
        return set(user.page.locator("[data-field]").evaluate_all("(all) => all.map((each) => each.dataset.field)"))

    user.sees("36 samples, 11 columns")
    assert offered() == {*ReadOptions.model_fields, *JoinOptions.model_fields}
    user.press("Continue")
    user.field("target").get_by_role("radio", name="grade").check()
    user.press("Grades in an order")
    expect(user.field("family").locator(":checked")).to_contain_text("ordinal")
    user.sees("Before it sees the data")
    parts = {"prior": PriorSpec, "sampler": SamplerSpec, "validation": ValidationSpec, "selection": SelectionSpec}
    wanted = {*FitSpec.model_fields, *(f"{part}.{name}" for part, spec in parts.items() for name in spec.model_fields)}
    assert wanted - offered() == {"prior", "sampler", "validation.sampler", "selection.sampler"}
    for path, known in (("family", FAMILY_NAMES), ("prior.type", PRIOR_NAMES)):
        options = user.field(path).locator("option").all_text_contents()[1:]
        assert [option.partition(":")[0].replace(" ", "_") for option in options] == list(known)
    user.audit()


@pytest.mark.slow
def test_a_wrong_guess_is_mended_from_its_note(visit, service):
    user = visit(service)
    user.choose("Your table", "doses.csv", b"y;dose\n1;1,250\n2;2,500\n4;3,750\n")
    with user.refused(422):
        expect(user.field("decimal").get_by_role("alert")).to_contain_text("decimal")
    expect(user.field("decimal")).to_be_in_viewport()
    user.field("decimal").locator("select").select_option("comma")
    expect(user.page.get_by_role("cell", name="1.25")).to_be_visible()
    user.page.reload()
    user.unfold("Change how it is read")
    user.field("decimal").locator("select").select_option("point")
    user.sees("Choose doses.csv again")
    user.choose("Choose another file", "doses.csv", b"y;dose\n1;1,250\n2;2,500\n4;3,750\n")
    expect(user.page.get_by_role("cell", name="1250")).to_be_visible()


@pytest.mark.slow
def test_the_coefficients_have_inclusion_probabilities_and_the_columns_behind_components(visit, service):
    prior, sampler = {"type": "spike_and_slab", "p0": 1}, {"draws": 100, "seed": 1}
    fit = service.fit(small_request(prior=prior, sampler=sampler, preprocess=[{"step": "components", "keep": 2}]))
    user = visit(service, f"#/analyses/{fit['id']}/coefficients")
    user.sees("Probability that it is not zero")
    mapped_back = user.page.get_by_role("rowheader").filter(has_text="through the components")
    expect(mapped_back).to_have_count(len(fit["result"]["top_columns"]))


def example_value(flag):
    if isinstance(flag.kind, tuple):
        return flag.kind[-1]
    of_lists = {names: [AWKWARD, "c"], pairs: {"a, b": AWKWARD}, choice_of_rows: {"a=b": [AWKWARD, "c"], "d": ["1"]}}
    of_lists[steps] = [{"step": "filter", "min_present": 0.5, "top_variance": 9}, {"step": "clr"}]
    fixed = {number_or_fixed: None} if flag.name == "slab_df" else {}
    return (of_lists | fixed | {bool: False, str: AWKWARD}).get(flag.kind, 3)


def test_the_command_that_the_page_shows_parses_to_the_same_request(visit, service, tmp_path, monkeypatch):
    def filled(table):
        return flags.apply(table, {flag.field: example_value(flag) for flag in table}, {})

    of_a_fit = [
        flag for flag in flags.MODEL + flags.PRIOR + flags.SAMPLER if flag.field.split(".")[0] in FitSpec.model_fields
    ]
    fit = filled([flag for flag in of_a_fit if flag.field != "where"])
    fit["where"] = example_value(next(flag for flag in of_a_fit if flag.field == "where"))
    read, join = filled(flags.READING)["read"], filled(flags.JOIN)["sample_sheet"]
    files = [{"name": AWKWARD, "read": read}, {"name": "a.csv", "read": read}, {"name": "b.csv", "read": {}}]
    folding = {"folds": 3, "groups": AWKWARD}
    then = {"validation": {"method": "kfold"} | folding, "selection": folding | {"max_size": 4, "tolerance": 0.1}}
    analysis = {"files": files, "fit": {"spec": {"sample_sheet": [join, {}]}}, "requests": {"fit": fit, **then}}
    page = visit(service).page
    words = shlex.split(page.evaluate(COMMAND, analysis).replace("\\\n", ""))

    monkeypatch.chdir(tmp_path)
    for file in files:
        Path(file["name"]).touch()
    request, tables = analyze_request.read_arguments(build_parser().parse_args(words[1:]))
    assert request == fit | then | {"sample_sheet": [join, {}], "name": request["name"]}
    assert analyze_request.described_files(tables) == files
    then["selection"]["clusters"] = 5  # which has no flag
    assert page.evaluate(COMMAND, analysis) is None


@pytest.mark.slow
def test_each_kind_of_code_repeats_the_analysis(visit, service, tmp_path):
    files = {
        "counts.tsv": as_matrix(counts()),
        "the sheet.csv": sheet(patient=[f"P{i // 2}" for i in range(len(STATUS))]),
    }
    user = visit(service)
    for label, (name, content) in zip(("Your table", "A sample sheet"), files.items(), strict=True):
        (tmp_path / name).write_bytes(content)
        user.choose(label, name, content)
    user.sees("36 samples")
    user.press("Continue")
    user.field("target").get_by_role("radio", name="status").check()
    user.unfold("More options", "Validation", "Selection")
    user.type("validation.folds", "2")
    user.type("selection.max_size", "1")
    user.press("Run the analysis")
    user.press("Downloads")
    expected = user.download("coefficients.csv").read_bytes()
    (tmp_path / "request.json").write_bytes(user.download("request.json").read_bytes())
    user.press("As code")
    command, python, curl = (
        user.page.get_by_role("group", name=name).inner_text() for name in ("Command", "Python", "curl")
    )
    assert "--preprocess filter,log_cpm --random-intercepts patient" in command
    script = f"""set -eo pipefail
        {command} --url {service.url} --output command
        sparsefit analyze --spec request.json --url {service.url} --output spec
        {curl}
        mkdir curl; api "/v1/fits/$ID/summary?format=csv" -o curl/coefficients.csv"""
    path = f"{Path(sys.executable).parent}:{environment()['PATH']}"
    subprocess.run(["bash", "-c", script], cwd=tmp_path, env=environment(PATH=path, no_proxy="*"), check=True)
    for way in ("command", "spec", "curl"):
        assert (tmp_path / way / "coefficients.csv").read_bytes() == expected
    printing = "\nimport json; print(json.dumps(fit.summary['coefficients'][0]['mean']))"
    printed = subprocess.run([sys.executable, "-c", python + printing], cwd=tmp_path, capture_output=True, check=True)
    assert json.loads(printed.stdout) == pytest.approx(float(expected.splitlines()[1].split(b",")[2]))
