"""The console on a service that needs a key. ADMIN_KEY and READ_KEY hold two that it knows."""

import os

from checks import card, field, open_report, press, run_curl
from playwright.sync_api import expect


def enter(page, key):
    expect(field(page, "API key")).to_be_focused()
    page.keyboard.insert_text(key)
    page.keyboard.press("Enter")


def keys_are_cleaned_changed_and_forgotten(page):
    admin, reader = os.environ["ADMIN_KEY"], os.environ["READ_KEY"]
    prompt = page.get_by_role("form", name="Key")
    page.goto("/")
    enter(page, "a-key-that-is-wrong-but-long-enough")
    expect(prompt).to_contain_text("does not know that key")
    enter(page, "a-key-with-an–en-dash")
    expect(prompt).to_contain_text("That key holds “–”")
    enter(page, f"“{reader[:5]}\u200b{reader[5:]}” ")
    press(page, "Try a simulated example")
    expect(page.locator(".error")).to_contain_text("Your key may read, but not change anything")
    expect(prompt).to_be_hidden()

    press(page.get_by_role("navigation"), "Key")
    enter(page, admin)
    press(page, "Try a simulated example")
    risk = card(page, "Risk ahead")
    expect(risk.locator(".tile")).to_have_count(2)
    expect(open_report(risk, page).locator(".tile strong")).to_have_text(
        risk.locator(".tile strong").all_text_contents()
    )
    os.environ["TAILRISK_KEY"] = reader
    assert run_curl(risk)["predictions"]
    assert admin not in page.content() + page.url

    press(page.get_by_role("navigation"), "Key")
    press(prompt, "Forget the key")
    expect(prompt).to_contain_text("This service needs an API key")
    expect(risk).to_have_count(0)


FLOWS = [keys_are_cleaned_changed_and_forgotten]
