"""All five steps, as a user takes them."""

import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.analysis.studies import as_matrix, expression, sheet
from tests.page.visitor import PHONE, serious_findings

pytestmark = pytest.mark.xdist_group("browser")

KEY = "k" * 24
SCRIPT, IMAGE = "<script>", "<img src=x onerror=alert(1)>"
STUDY = expression(marker=SCRIPT)


def bring_files(user, audit):
    user.sees("Try the example")
    with user.refused(422):
        user.choose("Your table", "download.csv", b"<html><body>Please sign in</body></html>")
        expect(user.page.locator(".file [role=alert]", has_text="The file is a web page")).to_be_visible()
    user.choose("Choose another file", "matrix.tsv", as_matrix(STUDY))
    user.sees("Which way round is the table?")
    user.drop("A sample sheet", "sheet.csv", sheet(**{IMAGE: [51, 64, 47, 70, 58] * 7 + [60]}))
    user.sees("36 samples, 11 columns")
    user.sees("Each column of the file is a sample.")
    expect(user.page.get_by_role("columnheader", name=SCRIPT)).to_be_visible()
    audit()
    user.press("Continue")


def set_up_model(user, audit):
    user.field("target").get_by_role("radio", name="status").press("Space")
    expect(user.field("family")).to_contain_text("Automatic: binomial")
    user.unfold("Covariates", "More options", "Sampler", "Validation", "Selection")
    user.field("unpenalized").get_by_role("checkbox", name=IMAGE).press("Space")
    with user.refused(422):
        user.type("prior.p0", "99")
        expect(user.field("prior.p0").get_by_role("alert")).to_contain_text("99")
        user.type("prior.p0", "1")
        expect(user.field("prior.p0").get_by_role("alert")).to_be_empty()
    caption = user.page.locator("figcaption")
    expect(caption).to_contain_text("expects about")
    expected = float(caption.inner_text().split("about ")[1].split()[0])
    user.type("prior.p0", "4")
    expect(caption).not_to_contain_text(f"about {expected:g} ")
    assert float(caption.inner_text().split("about ")[1].split()[0]) > 2 * expected
    for path, text in {"sampler.seed": "1", "validation.folds": "2", "selection.max_size": "2"}.items():
        user.type(path, text)
    audit()


def reload_and_cancel(user, audit):
    user.type("sampler.warmup", "1000000")
    user.type("sampler.chains", "64")
    user.type("name", "Endless run")
    user.press("Run the analysis")
    expect(user.page.locator(".stages")).to_contain_text("%")
    user.page.reload()
    expect(user.page.locator(".stages")).to_contain_text("%")
    audit()
    user.press("Cancel the analysis")
    user.sees("The fit was cancelled.")
    user.press("Change and run again")
    user.unfold("More options", "Sampler")
    user.type("sampler.warmup", "")
    user.type("sampler.chains", "")


def read_results(user, audit):
    report = user.page.frame_locator("iframe")
    expect(report.locator("#signals")).to_contain_text(f"{SCRIPT} is associated with status")
    expect(report.locator("#overview")).to_contain_text("Held-out")
    expect(report.locator("#overview")).to_have_css("display", "grid")
    audit()
    user.press("Coefficients")
    user.page.get_by_label("Search the coefficients").fill("<scr")
    expect(user.page.get_by_role("rowheader")).to_have_text([SCRIPT])
    audit()
    user.press("Downloads")
    assert {SCRIPT, IMAGE} <= set(pd.read_csv(user.download("coefficients.csv"))["name"])
    audit()
    user.press("Predict")
    with user.refused(422):
        user.choose("New samples", "new.tsv", as_matrix(STUDY[:4].rename(index="={}".format)))
        expect(user.page.get_by_role("alert").filter(has_text=IMAGE)).to_be_visible()
    covariates = pd.DataFrame({"sample": ["=" + name for name in STUDY.index[:4]], IMAGE: [51, 64, 47, 70]})
    user.choose("Their sample sheet", "new.csv", covariates.to_csv(index=False).encode())
    predictions = pd.read_csv(user.download("Download predictions.csv"))
    assert list(predictions["id"]) == ["'=S01", "'=S02", "'=S03", "'=S04"]
    assert predictions["mean"].corr(STUDY[SCRIPT][:4].reset_index(drop=True)) > 0.8
    audit()


def compare_and_delete(user, audit):
    user.press("Change and run again")
    user.type("prior.p0", "1")
    user.type("name", f"{SCRIPT} walk, sparser")
    user.unfold("More options", "Selection")
    user.page.get_by_label("Look for the few predictors").press("Space")
    user.press("Run the analysis")
    expect(user.page.locator("iframe")).to_be_visible()
    user.press("Earlier analyses")
    user.page.get_by_label("Find by name").fill("WALK")
    listed = user.page.locator(".analyses a")
    expect(listed).to_have_text([f"{SCRIPT} walk, sparser", f"{SCRIPT} walk"])
    for box in user.page.get_by_role("checkbox").all():
        box.press("Space")
    audit()
    user.press("Compare")
    compared = user.page.frame_locator("iframe")
    expect(compared.locator("#signals")).to_contain_text(SCRIPT)
    expect(compared.locator("#overview")).to_have_css("display", "grid")
    audit()
    user.press("Earlier analyses")
    expect(listed.first).to_have_text(f"{SCRIPT} walk, sparser")
    for box in user.page.get_by_label(re.compile(f"^Tick ({SCRIPT} walk|Endless run)")).all():
        box.press("Space")
    user.press("Delete")
    audit()
    user.press("Delete for good")
    expect(listed.filter(has_text="walk")).to_have_count(0)


def walk(user, service, audit, key=None, interrupted=True):
    def stored():
        return [
            {each["id"] for each in service.client.get(f"/v1/{x}").json()["items"][:1]} for x in ("fits", "datasets")
        ]

    before = stored()
    bring_files(user, audit)
    set_up_model(user, audit)
    if interrupted:
        reload_and_cancel(user, audit)
    user.type("name", f"{SCRIPT} walk")
    user.press("Run the analysis")
    user.page.wait_for_url("**/#/analyses/fit_*")
    address = user.page.url
    user.page.close()
    user.open_tab(address)
    if key:
        user.give_key(key)
    read_results(user, audit)
    compare_and_delete(user, audit)
    assert user.page.locator("main script, main img").count() == 0
    # Nothing stays behind: not the misread matrix, nor the rows that were predicted.
    assert stored() == before


def test_all_five_steps(visit, service):
    walk(visit(service), service, audit=lambda: None, interrupted=False)


@pytest.mark.slow
@pytest.mark.parametrize(("key", "window"), [(None, {}), (KEY, {"viewport": PHONE})], ids=["desktop", "keys and phone"])
def test_all_five_steps_pass_an_audit(visit, start_service, key, window):
    service = start_service(**({"api_keys": key} if key else {}))
    user = visit(service, **window)
    if key:
        service.client.headers["Authorization"] = f"Bearer {key}"
        with user.refused(401):
            user.give_key("not-the-key")
            user.sees("The service does not know that key.")
        user.audit()
        user.give_key(key)
    walk(user, service, user.audit, key)
    assert not any(KEY in address for address in user.requests) and KEY not in service.log()


@pytest.mark.slow
def test_the_example_is_a_click_away_and_its_reports_pass_an_audit(visit, service):
    user = visit(service, viewport=PHONE)
    for name in ("Try the example", "Continue", "Run the analysis"):
        user.press(name)
    expect(user.page.frame_locator("iframe").locator("#signals")).to_contain_text("bmi is associated with y")
    fit = user.page.url.rpartition("/")[2]
    other = service.fit(service.client.get(f"/v1/fits/{fit}").json()["spec"] | {"prior": {"p0": 1}})["id"]
    for path in (f"fits/{fit}/report", f"comparison/report?fits={fit},{other}"):
        user.page.goto(f"{service.url}/v1/{path}")
        assert serious_findings(user.page) == []
