"""The desk and a monitor's page, which follow new and corrected prices."""

import copy
import re

from checks import (
    MARKUP,
    Held,
    api,
    assert_sound,
    card,
    day,
    field,
    follow,
    open_report,
    percent,
    press,
    row,
    store,
    unfold,
    visit,
)
from playwright.sync_api import expect

LIMITS = [{"measure": "var", "level": 0.975, "max": 0.2}, {"measure": "var", "level": 0.975, "max": 0.3}]


def watch(page, name, dataset=None):
    target = {"column": "BANK", "transform": "simple_return"}
    request = {"name": name, "target": target, "window": 300, "backfill": 20, "limits": LIMITS}
    return api(page, "POST", "monitors", request | {"dataset_id": dataset or store(page, f"{name}.csv")})


def from_a_model_by_keyboard(page):
    page.goto(f"/#forecast?dataset={store(page, 'keyboard.csv')}&column=BANK&transform=simple_return")
    press(page, "Get VaR and ES")
    follow(page, "Monitor")
    expect(page.get_by_role("heading", name="New monitor")).to_be_focused()
    for text in [MARKUP, "300", "20"]:
        page.keyboard.press("Tab")
        page.keyboard.type(text)
    for key in ["Tab", "Enter", "Tab", "Tab", "1", ".", "1", "Enter"]:
        page.keyboard.press(key)
    expect(page.locator("h1")).to_have_text(MARKUP)
    monitor = api(page, "GET", f"monitors/{page.url.split('id=')[1]}?wait=100")
    assert monitor["request"]["limits"] == [{"measure": "var", "level": 0.975, "max": 0.011}]
    var = percent(monitor["risk"][0]["var"]["value"])
    expect(card(page, "Now")).to_contain_text(f"Limit breached: VaR at 97.5% is {var}, above the limit of 1.10%.")
    expect(row(page, "Limits", "VaR at 97.5%")).to_contain_text("Breached")
    expect(card(page, "Now").locator(".plot")).to_be_visible()
    assert_sound(page)
    expect(open_report(page, page).locator("h1")).to_contain_text(MARKUP)


def follows_the_service_and_says_when_it_cannot(page):
    monitor = watch(page, "live")
    page.goto("/#desk?search=live")
    bank = page.get_by_role("article", name="live")
    expect(page.locator("#live")).to_have_text("Live")
    expect(bank).to_contain_text("after 2025-12-31")
    api(page, "POST", f"datasets/{monitor['request']['dataset_id']}/rows", day("2026-01-02", BANK=39))
    expect(bank).to_contain_text("Violation: The loss of 9.55% on 2026-01-02")
    frozen = Held(page, "**/v1/**")
    expect(page.locator("#live")).to_contain_text("Not live")
    frozen.release()
    expect(page.locator("#live")).to_have_text("Live")


def a_rename_and_a_deletion_show_at_once(page):
    """The page's clock stands still, so only an event can make it read the monitors again."""
    monitor = watch(page, "prompt")
    page.clock.set_fixed_time("2026-01-02")
    page.goto("/#desk?search=prompt")
    names = page.get_by_role("article").get_by_role("heading")
    expect(names).to_have_text(["prompt"])
    api(page, "PATCH", f"monitors/{monitor['id']}", {"name": "prompter"})
    expect(names).to_have_text(["prompter"])
    api(page, "DELETE", f"monitors/{monitor['id']}")
    expect(names).to_have_count(0)


def two_tabs_lose_no_edit(page):
    monitor = watch(page, "shared")
    other = page.context.new_page()
    for tab in [page, other]:
        tab.goto(f"/#monitor?id={monitor['id']}")
        press(tab, "Edit")
    field(page, "At most").first.fill("15")
    press(page, "Save the changes")
    expect(row(other, "Limits", "15.0%")).to_be_visible()
    field(other, "Name").fill("renamed")
    press(other, "Save the changes")
    expect(other.locator(".error")).to_contain_text("Someone else has changed this")
    press(other, "Open it again")
    expect(field(other, "At most").first).to_have_value("15")
    field(other, "Name").fill("renamed")
    with other.expect_request(lambda it: it.method == "PATCH") as sent:
        press(other, "Save the changes")
    assert sent.value.post_data_json == {"name": "renamed"}
    expect(page.locator("h1")).to_have_text("renamed")
    assert [it["max"] for it in api(page, "GET", f"monitors/{monitor['id']}")["limits"]] == [0.15, 0.3]
    expect(row(page, "Changes", "limits: from 20.0% on VaR")).to_contain_text("to 15.0% on VaR")
    press(other, "Delete")
    press(other, "Delete for good")
    expect(page.locator("#live")).to_contain_text("Not live")


def a_slipped_decimal_point_is_corrected_on_the_monitors_page(page):
    monitor = watch(page, "slipped")
    api(page, "POST", f"datasets/{monitor['request']['dataset_id']}/rows", day("2026-01-02", BANK=3.9))
    page.goto("/#desk?show=failed")
    follow(page.get_by_role("article"), "slipped")
    field(page, "The true BANK on 2026-01-02").fill("39")
    press(page, "Correct it")
    expect(row(page, "Violations", "2026-01-02")).to_contain_text("9.55%")
    expect(page.get_by_text("Not up to date")).to_have_count(0)
    expect(row(open_report(page, page), "Overshootings", "2026-01-02")).to_contain_text("9.55%")


def a_real_fall_is_confirmed_on_the_desk(page):
    monitor, other = watch(page, "fallen"), watch(page, "bystander")
    api(page, "POST", f"datasets/{monitor['request']['dataset_id']}/rows", day("2026-01-02", BANK=21.5))
    page.goto("/#desk")
    fallen = page.get_by_role("article", name="fallen")
    unfold(fallen, "Correct or confirm it")
    value = field(fallen, "The true BANK on 2026-01-02")
    value.fill("2")
    api(page, "PATCH", f"monitors/{other['id']}", {"limits": [LIMITS[0] | {"max": 0.001}]})
    expect(page.get_by_role("article", name="bystander")).to_contain_text("Limit breached")
    expect(value).to_be_focused()
    expect(value).to_have_value("2")
    press(fallen, "Confirm the stored value")
    expect(fallen).to_contain_text("after 2026-01-02")


def a_thousand_monitors(page):
    """The list is made of copies of one real monitor."""
    real = watch(page, "original")
    breached = api(page, "PATCH", f"monitors/{real['id']}", {"limits": [LIMITS[0] | {"max": 0.001}]})
    monitors = [copy.deepcopy(breached if at % 400 == 150 else real) | {"name": f"desk {at}"} for at in range(1000)]
    page.route("**/v1/monitors?*", lambda route: route.fulfill(json={"data": monitors}))
    ledgers = []
    page.on("request", lambda request: "/forecasts" in request.url and ledgers.append(request))
    page.goto("/")
    names = page.get_by_role("article").get_by_role("heading")
    expect(page.get_by_role("status")).to_contain_text("1,000 monitors: 3 over a limit")
    expect(page.locator(".plot")).to_have_count(20)
    assert names.all_text_contents()[:4] == ["desk 150", "desk 550", "desk 950", "desk 0"]
    assert len(ledgers) == 20
    field(page, "Show").select_option(label="Over a limit")
    field(page, "Search").fill("DESK 55")
    expect(names).to_have_text(["desk 550"])
    visit(page, "Stored")
    visit(page, "Desk")
    page.reload()
    expect(names).to_have_text(["desk 550"])
    assert_sound(page)


def one_wild_forecast_does_not_flatten_the_chart(page):
    monitor = watch(page, "wild")
    ledger = api(page, "GET", f"monitors/{monitor['id']}/forecasts")
    ledger["var"][5] = 1.34
    page.route("**/forecasts?*", lambda route: route.fulfill(json=ledger))
    page.goto("/#desk?search=wild")
    expect(page.locator(".legend")).to_contain_text("peak of 134% cut off")
    ticks = [float(it[:-1]) for it in page.locator(".plot text").all_text_contents() if it.endswith("%")]
    assert 0 < max(ticks) < 15


def everything_can_be_found_and_deleted(page):
    request = watch(page, "doomed")["request"]
    series = {it: request[it] for it in ["dataset_id", "target"]}
    api(page, "POST", "models", series)
    api(page, "POST", "backtests", series | {"window": 600, "models": [{"kind": "historical"}]})
    api(page, "POST", "books", {"name": "doomed book", "dataset_id": request["dataset_id"]})
    page.goto("/#stored?search=doomed")
    dataset = row(page, "Stored", "doomed.csv")
    expect(row(page, "Stored", "doomed")).to_have_count(5)
    assert_sound(page)
    for left, kind in [(4, "Model"), (3, "Backtest"), (2, "Book")]:
        item = row(page, "Stored", re.compile(rf"{kind}\d{{4}}"))
        press(item, "Delete")
        press(item, "Delete for good")
        expect(page.get_by_role("status")).to_contain_text(f"{left} items.")
    for name in ["Delete", "Delete for good", "Delete it with all that uses it"]:
        press(dataset, name)
    expect(page.get_by_role("status")).to_have_text("Deleted doomed.csv. 0 items.")


def the_example_is_marked_and_made_once(page):
    page.goto("/#desk?search=simulated")
    for _ in range(2):
        press(page, "Try a simulated example")
        press(page, "Add the example")
        expect(page.get_by_text("Working…")).to_have_count(0)
        expect(page.get_by_role("article", name="Technology (simulated)")).to_contain_text("after 2025-12-03")
    names = [it["name"] for it in api(page, "GET", "monitors")["data"]]
    assert names.count("Technology (simulated)") == 1
    press(page, "Send the next simulated day")
    expect(page.get_by_role("article", name="Technology (simulated)")).to_contain_text("after 2025-12-04")


FLOWS = [
    from_a_model_by_keyboard,
    follows_the_service_and_says_when_it_cannot,
    a_rename_and_a_deletion_show_at_once,
    two_tabs_lose_no_edit,
    a_slipped_decimal_point_is_corrected_on_the_monitors_page,
    a_real_fall_is_confirmed_on_the_desk,
    a_thousand_monitors,
    one_wild_forecast_does_not_flatten_the_chart,
    everything_can_be_found_and_deleted,
    the_example_is_marked_and_made_once,
]
