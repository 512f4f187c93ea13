"""Drives the console in headless Chromium, from a file to a report.

console.py URL [KEY]
"""

import random
import re
import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

SAMPLE = Path(__file__).parents[2] / "examples" / "prices.csv"
MARKUP = "<img src=x onerror=alert(1)></svg><b>'&"
FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def choose_file(page, name, text):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def open_report(page, step):
    with page.expect_popup() as opened:
        page.locator(step).get_by_role("link", name="Open the report").click()
    report = opened.value
    expect(report.locator("h1")).to_contain_text(MARKUP)
    expect(report.locator("svg:visible").first).to_be_visible()
    # The style sheet got past the content security policy.
    expect(report.locator(".narrow").first).to_be_hidden()
    assert report.locator("img, b, script").count() == 0
    return report


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375


def enter_key(page, key):
    expect(page.locator("#key")).to_be_focused()
    page.keyboard.type("a-key-that-is-wrong-but-long-enough\n")
    expect(page.locator("#key-prompt")).to_contain_text("refused")
    expect(page.locator("#key")).to_be_focused()
    page.keyboard.type(f"{key}\n")
    expect(page.locator("#history-lists")).to_contain_text("Nothing yet")


def upload(page):
    choose_file(page, "bad.csv", "Date,a\n2024-01-02,1\n2024-01-03,oops\n2024-01-04,3\n2024-01-05,4\n")
    expect(page.locator("#data .error")).to_contain_text("oops")
    page.get_by_role("button", name="Use the simulated sample").click()
    expect(page.locator("#proposal")).to_contain_text("INDEX looks like prices")
    choose_file(page, f"{MARKUP}.csv", SAMPLE.read_text().replace("BANK", MARKUP, 1))
    expect(page.locator("#data-result")).to_contain_text(f"How {MARKUP}.csv was read")
    expect(page.locator("#data-result")).to_contain_text("2,600 rows")
    page.select_option("#column", MARKUP)
    expect(page.locator("#proposal")).to_contain_text(f"{MARKUP} looks like prices")
    expect(page.locator("#transform")).to_have_value("log_return")


def forecast(page):
    page.get_by_role("button", name="Get VaR and ES").press("Enter")
    tiles = page.locator("#forecast .tile strong")
    expect(tiles).to_have_text([re.compile(r"^\d\.\d\d%$")] * 2)
    assert "/predictions" in page.locator("#forecast-curl pre").text_content()
    expect(open_report(page, "#forecast").locator(".tile strong")).to_have_text(tiles.all_text_contents())
    page.select_option("#kind", "quantile_regression")
    expect(tiles).to_have_count(0)
    page.get_by_role("button", name="Get VaR and ES").click()
    expect(open_report(page, "#forecast").locator("figcaption").last).to_contain_text(f"Risk against {MARKUP}_abs")


def cancel(page):
    """A quarter of a million daily refits take minutes, so the job cannot end first."""
    generator = random.Random(1)
    choose_file(page, "long.csv", "y\n" + "".join(f"{generator.gauss():.4f}\n" for _ in range(250_000)))
    expect(page.locator("#proposal")).to_contain_text("y does not look like prices")
    page.fill("#refit", "1")
    page.get_by_role("button", name="Run the backtest").click()
    expect(page.locator("#compare progress")).to_be_visible()
    page.locator("#compare").get_by_role("button", name="Cancel").click()
    expect(page.locator("#compare-result")).to_have_text("Cancelled.")


def compare(page):
    page.fill("#refit", "20")
    page.get_by_role("button", name="Run the backtest").click()
    expect(page.locator("#compare tbody tr")).to_have_count(3)
    report = open_report(page, "#compare")
    expect(report.locator("h2").first).to_have_text("Verdict")
    expect(report.locator(".verdict")).to_have_count(3)
    assert_fits_a_phone(report)
    with page.expect_download() as saved:
        page.locator("#compare").get_by_role("link", name="Save").click()
    assert "Backtest of &lt;img" in Path(saved.value.path()).read_text()


def main(url, key=None):
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on PATH"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        context = playwright.chromium.launch(executable_path=chromium, args=FLAGS).new_context()
        faults = []
        context.on("dialog", lambda dialog: faults.append("a script ran"))
        context.on("weberror", lambda error: faults.append(error.error))
        context.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page = context.new_page()
        page.goto(url)
        if key:
            enter_key(page, key)
        upload(page)
        forecast(page)
        compare(page)
        cancel(page)
        expect(page.locator("#history")).to_contain_text("cancelled")
        expect(page.locator("#history")).to_contain_text(f"{MARKUP}.csv")
        assert page.locator("img, b").count() == 0
        assert not key or key not in page.content()
        assert_fits_a_phone(page)
        assert not faults, faults
    print(f"the console works {'with' if key else 'without'} a key")


if __name__ == "__main__":
    main(*sys.argv[1:])
