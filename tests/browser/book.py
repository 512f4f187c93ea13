"""A book: its risk and parts, a trade, stress tests, a hedge, and their report."""

from checks import assert_sound, card, field, money, open_report, press, row, run_curl
from playwright.sync_api import expect


def the_example_answers_every_question(page):
    page.goto("/#book")
    press(page, "Try a simulated example")
    risk, stress, hedge, trade = (
        card(page, it) for it in ["Risk", "Stress tests", "The best hedge", "What if I trade?"]
    )
    expect(row(risk, "Positions", "Bank shares")).to_contain_text("18,000")
    [level] = run_curl(risk)["risk"]
    expect(risk.locator(".tile strong")).to_have_text([money(level[it]["value"]) for it in ["var", "es"]])

    stress.get_by_text("Add a scenario").press("Enter")
    field(stress, "Other series").select_option("stay")
    field(stress, "Shock to").select_option("Index future")
    field(stress, "Move, in %").fill("25")
    press(stress, "Add the shock")
    expect(row(stress, "Scenarios", "+25%, alone")).to_contain_text(money(0.25 * 400_000))

    press(hedge, "Find the hedge")
    expect(hedge.locator(".finding")).to_be_visible()
    [best] = run_curl(hedge)["trades"]
    press(hedge, "Try it as a trade")
    expect(trade.locator(".finding")).to_have_text(f"Sell INDEX worth {money(-best['exposure'])}.")
    [level] = run_curl(trade)["risk"]
    after = [money(level["after_trades"][it]["value"]) for it in ["var", "es"]]
    page.reload()
    expect(trade.locator("td strong")).to_have_text(after)
    assert_sound(page)

    printed = open_report(risk, page)
    expect(printed.locator("h2")).to_have_text(["Risk", "What if I trade?", "Stress tests", "The best hedge"])
    assert printed.locator("button, input").count() == 0


FLOWS = [the_example_answers_every_question]
