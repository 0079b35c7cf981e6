"""How soon the page answers a key with 60,000 columns, beside 600. It needs Chromium."""

import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Locator, Page, sync_playwright

from tests.browser import QUIET
from tests.live import LiveService

ROWS, WIDTHS = 20, (600, 60_000)
TYPED = ["g", "ge", "gene", "gene5", "gene59", "gene599", "9", "99", "none", ""] * 3
# From the event until the page is laid out again. The wait for the screen's next frame is left out.
MILLISECONDS = """(element, text) => {
    const began = performance.now();
    if (text === null) element.click();
    else Object.assign(element, {value: text}).dispatchEvent(new Event("input"));
    document.body.getBoundingClientRect();
    return performance.now() - began;
}"""


def typing(box: Locator) -> float:
    return statistics.median(box.evaluate(MILLISECONDS, text) for text in TYPED)


def seconds_until(shown: Locator) -> float:
    began = time.perf_counter()
    shown.wait_for()
    return time.perf_counter() - began


def measure(page: Page, url: str, file: Path) -> dict[str, float]:
    page.set_default_timeout(900_000)
    page.goto(url)
    page.get_by_label("Your table").set_input_files(file)
    page.get_by_role("link", name="Continue").click()
    target = page.locator('[data-field="target"]')
    found = {"A key in the search for the target, ms": typing(target.get_by_role("searchbox"))}
    found["Picking the target, ms"] = target.get_by_role("radio").first.evaluate(MILLISECONDS, None)
    found["Until the choices are filled in, s"] = seconds_until(page.get_by_text("so the model is"))
    page.evaluate("document.querySelectorAll('details').forEach((fold) => (fold.open = true))")
    for name, value in {"chains": "2", "warmup": "10", "draws": "10", "max_sweeps": "10"}.items():
        page.locator(f'[data-field="sampler.{name}"] input').fill(value)
    for step in ("Test how well", "Look for the few"):
        page.get_by_label(step).uncheck()
    page.get_by_role("button", name="Run the analysis").click()
    page.locator("iframe").wait_for()
    page.get_by_role("link", name="Coefficients").click()
    box = page.get_by_label("Search the coefficients")
    found["Until the coefficients have loaded, s"] = seconds_until(box)
    return found | {"A key in the search of the coefficients, ms": typing(box)}


def main() -> None:
    rng, found = np.random.default_rng(1), {}
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        service = LiveService(Path(folder))
        try:
            for width in WIDTHS:
                table = pd.DataFrame(rng.normal(size=(ROWS, width)).round(3)).add_prefix("gene")
                table.assign(status=["normal", "tumor"] * (ROWS // 2)).to_csv(
                    file := Path(folder, "t.csv"), index=False
                )
                found[f"{width:,} columns"] = measure(browser.new_page(), service.url, file)
        finally:
            service.stop()
    results = pd.DataFrame(found)
    print(results.assign(ratio=results.iloc[:, 1] / results.iloc[:, 0]).round(1).to_string())


if __name__ == "__main__":
    main()
