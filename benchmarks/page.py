"""How soon the page answers a key with 60,000 columns, beside 600. It needs Chromium."""

import shutil
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Locator, Page, sync_playwright

from tests.browser import QUIET
from tests.live import LiveService

ROWS, WIDTHS = 20, (600, 60_000)
TYPED = ["g", "ge", "gene", "gene5", "gene59", "gene599", "9", "99", "none", ""] * 3
ACT = """(element, text) => {
    if (text === null) element.click();
    else Object.assign(element, {value: text}).dispatchEvent(new Event("input"));
    return new Promise((drawn) => requestAnimationFrame(() => setTimeout(drawn)));
}"""


def milliseconds(element: Locator, texts: Sequence[str | None]) -> float:
    """The mean CPU time of the page's thread, from typing each text, or from a click, until it has drawn."""
    session, handle = element.page.context.new_cdp_session(element.page), element.element_handle()
    session.send("Performance.enable", {"timeDomain": "threadTicks"})

    def busy() -> float:
        return next(
            x["value"] for x in session.send("Performance.getMetrics")["metrics"] if x["name"] == "TaskDuration"
        )

    before = busy()
    for text in texts:
        handle.evaluate(ACT, text)
    return 1000 * (busy() - before) / len(texts)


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
    found = {"A key in the search for the target, ms": milliseconds(target.get_by_role("searchbox"), TYPED)}
    found["Picking the target, ms"] = milliseconds(target.get_by_role("radio").first, [None])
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
    return found | {"A key in the search of the coefficients, ms": milliseconds(box, TYPED)}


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
