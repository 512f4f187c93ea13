"""Messages speak of the page's controls, and each remedy can be carried out where it is named."""

import re
from datetime import date
from pathlib import Path

from book import assert_shows_the_curl_reply, closes, stored_book
from checks import (
    HEADER,
    LAST,
    ROWS,
    api,
    assert_sound,
    card,
    drop,
    field,
    money,
    open_report,
    press,
    row,
    store,
    unfold,
)
from playwright.sync_api import expect

ROOT = Path(__file__).parents[2]


def halved(text, day):
    """The last column as an unadjusted split leaves it."""
    header, *lines = text.splitlines()
    cut = [it.rpartition(",") for it in lines]
    return "\n".join([header, *(f"{it[0]},{float(it[2]) / (2 if it[0] >= day else 1)}" for it in cut), ""])


def the_service_still_says_each_phrase(page):
    """A phrase that the service has reworded would reach the page in the API's words."""
    sources = [it for folder in ["core/src", "ingest/src", "src"] for it in (ROOT / folder).glob("**/*.rs")]
    said = re.sub(r"\\\n\s*", "", "".join(it.read_text() for it in sources)).replace('\\"', '"')
    said = said.replace("{CONFIRM}", re.search(r'CONFIRM: &str = "(.*)"', said)[1])
    page.goto("/#stored")
    phrases = page.evaluate("import('/console/advice.js').then((it) => it.PHRASES)")
    gone = [phrase for phrase, *_ in phrases if phrase not in said]
    assert phrases and not gone, gone


def a_change_of_frequency_is_met_with_dates_or_a_period(page):
    # The last 12 weeks have only their Wednesdays.
    late = [it for it in ROWS[-60:] if date.fromisoformat(it[:10]).weekday() == 2]
    dataset = store(page, "thinned.csv", "\n".join([HEADER, *ROWS[-1200:-60], *late, ""]))
    page.goto(f"/#forecast?dataset={dataset}&column=BANK&transform=simple_return&kind=historical")
    risk, end = card(page, "Risk ahead"), ROWS[-61][:10]
    press(risk, "Get VaR and ES")
    expect(risk.locator(".error")).to_contain_text("“Period”, or keep one frequency with “First date” and “As of”")
    field(risk, "Period").select_option(label="A week")
    press(risk, "Get VaR and ES")
    expect(risk).to_contain_text("In the week after")

    field(risk, "Period").select_option(label="Each row")
    field(risk, "First date").fill(ROWS[-260][:10])
    field(risk, "As of").fill(end)
    press(risk, "Get VaR and ES")
    expect(risk).to_contain_text(f"In the period after {end}")
    expect(risk.locator(".warning")).to_contain_text("At level 97.5%, 200 separate periods")
    figures = risk.locator(".tile strong").all_text_contents()
    expect(open_report(risk, page).locator(".tile strong")).to_have_text(figures)
    page.goto(f"/#forecast?model={re.search('model=([^&]+)', page.url)[1]}")
    page.reload()
    expect(field(risk, "As of")).to_have_value(end)
    expect(risk.locator(".tile strong")).to_have_text(figures)


def a_hole_is_confirmed_where_it_stops_a_forecast(page):
    dataset = store(page, "shut.csv", closes("BANK", rows=ROWS[-700:-25] + ROWS[-5:]))
    page.goto(f"/#forecast?dataset={dataset}&column=close&transform=simple_return")
    risk = card(page, "Risk ahead")
    press(risk, "Get VaR and ES")
    expect(risk.locator(".error")).to_contain_text("Send the missing rows on the Prices page")
    expect(risk.get_by_role("link", name="Send prices")).to_have_attribute("href", f"#prices?dataset={dataset}")
    # The refusal is now that of a stored job, which a confirmation does not change.
    page.reload()
    press(risk, f"Confirm the stored value of {ROWS[-5][:10]}")
    expect(risk.locator(".tile")).to_have_count(2)


def a_backtests_doubtful_value_is_corrected_under_it(page):
    day, true = closes("BANK").splitlines()[-100].split(",")
    dataset = store(page, "slip.csv", closes("BANK").replace(f"{day},{true}", f"{day},{float(true) / 10}"))
    page.goto(f"/#forecast?dataset={dataset}&column=close&transform=simple_return&models=historical&refit=50")
    compare = card(page, "Compare models")
    press(compare, "Run the backtest")
    unfold(compare, "Correct or confirm it")
    field(compare, "Date").select_option(day)
    field(compare, f"The true close on {day}").fill(true)
    assert_sound(page)
    press(compare, "Correct it")
    expect(compare).not_to_contain_text("slipped decimal point")
    expect(compare.locator("tbody tr")).to_have_count(1)
    assert float(true) == api(page, "GET", f"datasets/{dataset}/rows?offset=600&limit=1")["columns"][0]["values"][0]


def a_stress_test_and_a_hedge_offer_the_doubtful_dataset(page):
    """Five datasets have a column named close, and the message names only the column."""
    columns = ["BANK", "TECH", "ENERGY", "BANK", "INDEX"]
    texts = [closes(it, rows=ROWS[-1500:]) for it in columns]
    old, recent = ROWS[-1300][:10], ROWS[-3][:10]
    texts[3:] = halved(texts[3], old), halved(texts[4], recent)
    ids = [store(page, f"share {at}.csv", text) for at, text in enumerate(texts)]
    instruments = [{"name": f"share {at}", "column": "close", "dataset_id": it} for at, it in enumerate(ids)]
    positions = [{"name": it["name"], "exposure": 1e6} for it in instruments[:4]]
    page.goto(f"/#book?book={stored_book(page, 'closes', positions, instruments=instruments)}&scenarios=[]")
    stress, hedge = card(page, "Stress tests"), card(page, "The best hedge")
    unfold(stress, "Add a scenario")
    field(stress, "From the close").fill(ROWS[-1302][:10])
    field(stress, "To the close").fill(ROWS[-1298][:10])
    press(stress, "Add the episode")
    expect(field(stress, f"The true close on {old}, in share 3.csv")).to_be_visible()
    assert open_report(card(page, "Risk"), page).locator(".remedy").count() == 0
    press(stress, "Confirm the stored value")
    expect(row(stress, "Scenarios", "Episode")).to_be_visible()

    field(hedge, "Instrument").select_option("share 4")
    press(hedge, "Find the hedge")
    unfold(hedge, "Correct or confirm it")
    expect(field(hedge, f"The true close on {recent}, in share 4.csv")).to_be_visible()
    press(hedge, "Confirm the stored value")
    expect(hedge).not_to_contain_text(recent)
    expect(hedge.locator(".finding")).to_contain_text("Sell share 4")
    assert [len(api(page, "GET", f"datasets/{it}/confirmations")["data"]) for it in ids] == [0, 0, 0, 1, 1]


def a_series_that_has_stopped_is_named_by_its_dataset(page):
    files = {"going.csv": closes("TECH"), "stopped.csv": closes("BANK", rows=ROWS[-700:-30])}
    positions = [
        {"name": name, "column": "close", "dataset_id": store(page, name, text), "exposure": 1e6}
        for name, text in files.items()
    ]
    page.goto(f"/#book?book={stored_book(page, 'stopped book', positions, date=ROWS[-40][:10])}")
    risk, end = card(page, "Risk"), ROWS[-31][:10]
    expect(risk.locator(".error")).to_contain_text(f"on the Prices page, or set “As of” to {end}")
    expect(risk.get_by_role("link")).to_have_text(["Send prices to stopped.csv"])
    field(risk, "As of").fill(end)
    press(risk, "Measure the book")
    assert_shows_the_curl_reply(risk)


def a_young_position_gets_a_proxy(page):
    young = {
        "name": "young",
        "column": "close",
        "dataset_id": store(page, "young.csv", closes("TECH", rows=ROWS[-150:])),
    }
    book = stored_book(page, "proxied", [young | {"units": 9000}, {"name": "BANK", "units": 9000}])
    page.goto(f"/#book?book={book}")
    risk, settings = card(page, "Risk"), card(page, "Book")
    expect(risk.locator(".error")).to_contain_text("Give it a proxy that has them, or use a shorter “Window”")
    field(risk, "Window").fill("140")
    press(risk, "Measure the book")
    expect(risk).to_contain_text("Fitted on140 rows")
    field(risk, "Window").fill("")
    press(risk, "Measure the book")
    unfold(risk, "Give young a proxy")
    field(risk, "Proxy's column").select_option("INDEX")
    press(risk, "Save the proxy")
    expect(risk).to_contain_text("from INDEX at a beta of")

    unfold(settings, "Instruments, currencies and benchmark")
    press(row(settings, "Instruments", "Proxy: INDEX"), "Edit")
    field(settings, "Proxy's column").select_option("TECH")
    assert_sound(page)
    press(settings, "Save the settings")
    expect(risk).to_contain_text("from TECH at a beta of 1.00")


def a_file_with_other_prices_is_stored_only_knowingly(page):
    book = stored_book(page, "mismatched", [{"name": "ENERGY", "units": 10}], date="2025-12-30")
    page.goto(f"/#book?book={book}")
    holdings = card(page, "Holdings")
    field(holdings, "Held at").fill("2025-12-31")
    drop(page, "other.csv", f"Ticker,Shares,Price\nBANK,1000,{LAST['TECH']}\n")
    expect(holdings.get_by_role("alert")).to_contain_text("The prices differ: The file's prices of BANK are far")
    assert api(page, "GET", f"books/{book}")["last_date"] == "2025-12-30"
    press(holdings, "Store the holdings, although the prices differ")
    expect(holdings.locator(".finding")).to_contain_text("Stored as revision")
    expect(row(card(page, "Risk"), "Positions", "BANK")).to_contain_text(money(1000 * float(LAST["BANK"])))

    field(holdings, "Held at").fill("2025-12-31")
    drop(page, "again.csv", f"Ticker,Shares,Price\nBANK,2000,{LAST['TECH']}\n")
    expect(holdings).to_contain_text("how again.csv was read")
    unfold(holdings, "Match the names to other prices")
    field(holdings.get_by_role("group", name="BANK"), "Column").select_option("TECH")
    press(holdings, "Save the settings")
    holdings.get_by_role("button", name="Replace the stored holdings", exact=True).press("Enter")
    expect(row(card(page, "Risk"), "Positions", "BANK")).to_contain_text(money(2000 * float(LAST["TECH"])))


def a_bond_is_entered_as_a_sensitivity(page):
    yields = store(page, "yields.csv", closes("VOLATILITY", 0.2).replace("close", "yield_10y"))
    instruments = [{"name": "bond", "column": "yield_10y", "dataset_id": yields}]
    page.goto(f"/#book?book={stored_book(page, 'bonds', [{'name': 'bond', 'units': 10}], instruments=instruments)}")
    holdings, risk = card(page, "Holdings"), card(page, "Risk")
    expect(risk.locator(".error")).to_contain_text("“Money per unit change”")
    field(holdings, "Held at").fill("2025-12-31")
    unfold(holdings, "Or enter them one by one")
    position = holdings.get_by_role("group", name="position")
    field(position, "Name").fill("bond")
    field(position, "Size").fill("-80000")
    field(position, "In").select_option(label="Money per unit change")
    press(holdings, "Read the positions")
    expect(row(holdings, "Positions read", "bond")).to_contain_text("−80,000 per unit change")
    press(holdings, "Replace the stored holdings")
    assert_shows_the_curl_reply(risk)


def an_options_terms_are_refused_in_percent(page):
    page.goto(f"/#book?book={stored_book(page, 'percent', [{'name': 'BANK', 'units': 100}])}")
    settings = card(page, "Book")
    unfold(settings, "Instruments, currencies and benchmark")
    press(settings, "Add an instrument")
    field(settings, "Name").fill("call")
    field(settings, "Column").select_option("INDEX")
    unfold(settings, "Contract terms")
    field(settings, "Option").select_option("call")
    field(settings, "Expiry").fill("2026-06-19")
    for label, value, refusal in [
        ("Strike", "0", "“Strike” must be above zero."),
        ("Strike", "4000", "An option needs a “Volatility”, or a column for it."),
        ("Volatility, in %", "2000", "“Volatility” must be above 0% and under 500%."),
        ("Interest", "400", "“Interest” must be under 100%."),
    ]:
        field(settings, label).fill(value)
        press(settings, "Save the settings")
        expect(settings.locator(".error")).to_contain_text(refusal)


FLOWS = [
    the_service_still_says_each_phrase,
    a_change_of_frequency_is_met_with_dates_or_a_period,
    a_hole_is_confirmed_where_it_stops_a_forecast,
    a_backtests_doubtful_value_is_corrected_under_it,
    a_stress_test_and_a_hedge_offer_the_doubtful_dataset,
    a_series_that_has_stopped_is_named_by_its_dataset,
    a_young_position_gets_a_proxy,
    a_file_with_other_prices_is_stored_only_knowingly,
    a_bond_is_entered_as_a_sensitivity,
    an_options_terms_are_refused_in_percent,
]
