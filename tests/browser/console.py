"""Drives the console in headless Chromium. Each flow has a tab and data of its own.

console.py URL MODULE[.FLOW]...
"""

import importlib
import shutil
import sys

from playwright.sync_api import expect, sync_playwright

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PATIENCE_MS = 120_000
# Every message that any flow meets must speak of the page, and not of the API.
WATCH_MESSAGES = r"""location.pathname === "/" && new MutationObserver(() => {
  const FIELD = /^(as_of|from|to|lag|proxy|resample|window|horizon|transform|sensitivity|ensemble|garch|historical)$/;
  for (const it of document.querySelectorAll(".error, .warning"))
    if (/\w=|\/v1\//.test(it.textContent.replace(/<img.*>/, "")) ||
        [...it.querySelectorAll("code")].some((code) => FIELD.test(code.textContent)))
      console.error(`API advice: ${it.textContent}`);
}).observe(document, { childList: true, subtree: true })"""
FAULTS = ["Content Security Policy", "API advice"]


def run(browser, url, flow):
    context = browser.new_context(base_url=url)
    context.set_default_timeout(PATIENCE_MS)
    faults = []
    context.on("dialog", lambda dialog: faults.append("a script ran"))
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("console", lambda line: any(it in line.text for it in FAULTS) and faults.append(line.text))
    context.add_init_script(WATCH_MESSAGES)
    flow(context.new_page())
    assert not faults, faults
    context.close()


def main(url, *names):
    chromium = shutil.which("chromium")
    assert chromium, "chromium is not on PATH"
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        for name in names:
            module, _, only = name.partition(".")
            module = importlib.import_module(module)
            for flow in [getattr(module, only)] if only else module.FLOWS:
                run(browser, url, flow)
                print(f"passed: {module.__name__}.{flow.__name__}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
