"""What the tests of all the console's pages share."""

import json
import re
import subprocess
from pathlib import Path

from playwright.sync_api import expect

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER, *ROWS = (EXAMPLES / "prices.csv").read_text().splitlines()
# The last 700 simulated days: enough for every model, and quick to fit.
PRICES = "\n".join([HEADER, *ROWS[-700:], ""])
LAST = dict(zip(HEADER.split(","), ROWS[-1].split(","), strict=True))
MARKUP = "<img src=x onerror=alert(1)><svg><b>'&"
PERCENT = re.compile(r"^\d+\.\d+%$")

CONTROLS = "a, button, input, select, textarea, summary"
UNREACHED = f"""() => [...document.querySelectorAll("{CONTROLS}")]
  .filter((it) => it.checkVisibility() && !it.matches(":disabled") && !window.reached.has(it))
  .map((it) => it.outerHTML)"""
UNNAMED = """() => [...document.querySelectorAll("input, select, textarea")]
  .filter((it) => !it.labels.length && !it.ariaLabel).map((it) => it.outerHTML)"""
CUT_OFF = """() => [...document.querySelectorAll("td.number")]
  .filter((it) => it.getBoundingClientRect().right > innerWidth).map((it) => it.textContent)"""
OFF_SCREEN = """() => [...document.querySelectorAll("tbody tr")].map((it) => it.querySelector("td.number"))
  .filter((it) => it?.getBoundingClientRect().right > innerWidth).map((it) => it.textContent)"""
SMALL_TARGETS = """() => [...document.querySelectorAll("nav > *, .actions > a, h2 a, td > a")]
  .filter((it) => it.checkVisibility() && it.getBoundingClientRect().height < 44).map((it) => it.outerHTML)"""


def api(page, method, path, body=None):
    """A call from outside the page, as another program would make it."""
    reply = page.request.fetch(f"/v1/{path}", method=method, data=body)
    assert reply.ok, reply.text()
    return reply.json() if reply.body() else None


def store(page, name, text=PRICES):
    return api(page, "POST", f"datasets?name={name}", text)["id"]


def day(date, **prices):
    """A file of one day, which differs from the last simulated day in the given prices."""
    return f"{HEADER}\n{','.join(str(it) for it in (LAST | {'Date': date} | prices).values())}\n"


def as_file(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def drop(page, name, text, place=None):
    """Beside every card, unless a place is given."""
    expect(page.locator("h1")).to_be_visible()
    transfer = page.evaluate_handle(
        "([name, text]) => { const it = new DataTransfer(); it.items.add(new File([text], name)); return it; }",
        [name, text],
    )
    (place or page.locator("h1")).dispatch_event("drop", {"dataTransfer": transfer})


def press(scope, name):
    scope.get_by_role("button", name=name).press("Enter")


def follow(scope, name):
    scope.get_by_role("link", name=name, exact=True).press("Enter")


def unfold(scope, summary):
    scope.locator("summary").filter(has_text=summary).first.press("Enter")


def field(scope, label):
    """The control of the label that starts with this text."""
    return scope.locator("label").filter(has_text=re.compile(f"^{re.escape(label)}")).locator("input, select, textarea")


def card(page, name):
    return page.locator(f'section[aria-label="{name}"]')


def row(scope, table, text):
    return scope.locator(f'.table[aria-label="{table}"] tbody tr').filter(has_text=text)


def visit(page, name):
    follow(page.get_by_role("navigation"), name)
    expect(page).to_have_title(f"{name} · tailrisk")
    expect(page.locator("h1")).to_be_focused()


def run_curl(scope, line=-1):
    """Runs a command as the page shows it."""
    command = scope.locator("pre").last.text_content().splitlines()[line]
    reply = subprocess.run(
        ["bash", "-c", f"{command} -sS --fail-with-body"], capture_output=True, text=True, check=False
    )
    assert reply.returncode == 0, (command, reply.stdout, reply.stderr)
    return json.loads(reply.stdout)


class Held:
    """Keeps the matching requests waiting, as a slow or frozen service does."""

    def __init__(self, page, pattern):
        self.page, self.routes, self.is_open = page, [], False
        page.route(pattern, lambda route: route.fallback() if self.is_open else self.routes.append(route))

    def release(self):
        self.is_open = True
        for route in self.routes:
            route.fallback()


def percent(fraction):
    return f"{100 * fraction:#.3g}%"


def money(value):
    return f"{value:,.0f}".replace("-", "−")


def open_report(scope, page):
    with page.expect_popup() as opened:
        follow(scope, "Report")
    report = opened.value
    # The style sheet got past the content security policy.
    expect(report.locator("main")).to_have_css("max-width", "960px")
    assert report.locator("img, b, script").count() == 0
    assert_fits_a_phone(report)
    assert_prints_whole(report)
    return report


def assert_prints_whole(page):
    """A4 is 718 pixels wide between the default margins."""
    size = page.viewport_size
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 718, "height": 1000})
    assert not page.evaluate(CUT_OFF), page.evaluate(CUT_OFF)
    page.emulate_media(media="screen")
    page.set_viewport_size(size)


def assert_fits_a_phone(page):
    size = page.viewport_size
    page.set_viewport_size({"width": 375, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 375
    assert not page.evaluate(SMALL_TARGETS), page.evaluate(SMALL_TARGETS)
    page.set_viewport_size(size)


def assert_figures_fit_a_phone(page):
    """Each table's first figure shows without scrolling sideways."""
    size = page.viewport_size
    page.set_viewport_size({"width": 375, "height": 700})
    assert not page.evaluate(OFF_SCREEN), page.evaluate(OFF_SCREEN)
    page.set_viewport_size(size)


def assert_sound(page):
    """No name became markup, the page fits a phone, and Tab reaches every control, each with a label."""
    expect(page.get_by_text("Working…")).to_have_count(0)
    assert page.locator("img, b").count() == 0
    assert not re.search(r"NaN|undefined|\[object", page.locator("main").inner_text())
    assert_fits_a_phone(page)
    assert not page.evaluate(UNNAMED), page.evaluate(UNNAMED)
    page.evaluate("window.reached = new Set(); addEventListener('focusin', (it) => reached.add(it.target))")
    page.locator("nav a").last.focus()
    page.locator("nav a").first.focus()
    for _ in range(20):
        if not page.evaluate(UNREACHED):
            return
        for _ in range(10):
            page.keyboard.press("Tab")
    raise AssertionError(page.evaluate(UNREACHED))
