"""A stored book: from a holdings file to its risk, a trade against its limits, and why risk changed."""

from checks import (
    LAST,
    MARKUP,
    ROWS,
    api,
    as_file,
    assert_figures_fit_a_phone,
    assert_sound,
    card,
    drop,
    field,
    follow,
    money,
    open_report,
    press,
    row,
    run_curl,
    store,
    unfold,
)
from playwright.sync_api import expect


def closes(column, scale=1, rows=ROWS[-700:]):
    """A file of one column named close, made from a column of the simulated prices."""
    at = list(LAST).index(column)
    return "Date,close\n" + "".join(f"{it[:10]},{scale * float(it.split(',')[at]):.6g}\n" for it in rows)


def stored_book(page, name, positions, date="2025-12-31", **settings):
    book = api(page, "POST", "books", {"name": name, "dataset_id": store(page, f"{name}.csv")} | settings)["id"]
    api(page, "POST", f"books/{book}/holdings?date={date}", {"positions": positions})
    return book


def assert_shows_the_curl_reply(risk):
    expect(risk.locator(".tile")).to_have_count(2)
    [level] = run_curl(risk)["risk"]
    expect(risk.locator(".tile strong")).to_have_text([money(level[it]["value"]) for it in ["var", "es"]])
    return level


def from_a_brokers_file(page):
    store(page, "home.csv")
    store(page, "SAP.csv", closes("TECH"))
    page.goto("/#book")
    drop(page, "stray.csv", closes("BANK"))
    press(page, "Read it as prices instead")
    expect(card(page, "A new book")).to_contain_text("stray.csv: 700 rows")
    drop(page, "broker.csv", "Ticker;Shares;Price\nBANK;18.000;43,12\nDE0007164600;1.000;224,45\nGOLD;5;1.800,50\n")
    new = card(page, "A new book")
    field(new, "Name").fill(MARKUP)
    field(new, "Prices").select_option(label="home.csv")
    field(new, "Currency").fill("usd")
    press(new, "Create the book")

    holdings, risk = card(page, "Holdings"), card(page, "Risk")
    press(holdings, "Date them 2025-12-31")
    sap = holdings.get_by_role("group", name="DE0007164600")
    field(sap, "Dataset").select_option(label="SAP.csv")
    field(sap, "Currency").fill("EUR")
    press(holdings, "Add currency")
    unfold(holdings, "Store another file of prices")
    drop(page, "EURUSD.csv", closes("INDEX", 1 / 4000), holdings.get_by_text("a file of prices or returns"))
    expect(holdings).to_contain_text("EURUSD.csv can now be chosen")
    field(holdings, "Code").fill("EUR")
    field(holdings, "Rate's dataset").select_option(label="EURUSD.csv")
    assert_sound(page)
    press(holdings, "Save the matches")
    press(holdings, "Leave out GOLD")
    expect(row(holdings, "Positions read", "DE0007164600").get_by_role("cell").last).to_have_text("1,000")
    expect(risk).to_contain_text("no holdings yet")
    press(holdings, "Store the holdings")
    level = assert_shows_the_curl_reply(risk)
    [held] = [it for it in level["positions"] if it["name"] == "DE0007164600"]
    assert abs(held["exposure"] / (1000 * float(LAST["TECH"]) * float(LAST["INDEX"]) / 4000) - 1) < 1e-4
    expect(risk).to_contain_text("Left outGOLD")

    stress = card(page, "Stress tests")
    stress.get_by_text("Add a scenario").press("Enter")
    field(stress, "Shock to").select_option(label="SAP.csv: close (DE0007164600)")
    field(stress, "Other series").select_option("stay")
    field(stress, "Move, in %").fill("-10")
    press(stress, "Add the shock")
    expect(row(stress, "Scenarios", "SAP.csv: close −10%, alone")).to_contain_text(money(held["exposure"] / 10))

    expect(field(holdings, "Held at")).to_have_value("")
    field(holdings, "Held at").fill("2025-12-31")
    # The same name again, after an edit.
    for units in ["2000", "3000"]:
        field(holdings, "Drop or choose").set_input_files(as_file("broker.csv", f"Ticker,Shares\nBANK,{units}\n"))
        expect(row(holdings, "Positions read", "BANK")).to_contain_text(f"18,000{int(units):,}")
        # A browser tells of a choice only if it differs from what the field holds.
        expect(field(holdings, "Drop or choose")).to_have_value("")
    press(holdings, "Replace the stored holdings")
    expect(row(risk, "Positions", "BANK")).to_contain_text("3,000")


def a_trade_takes_the_terms_of_the_position(page):
    future = {"name": "future", "column": "INDEX", "units": 10, "multiplier": 50, "future": True}
    page.goto(f"/#book?book={stored_book(page, 'futures', [future])}")
    trade, hedge = card(page, "What if I trade?"), card(page, "The best hedge")
    field(trade, "Size").fill("-10")
    press(trade, "Check the trade")
    expect(trade.locator("td strong")).to_have_text(["0", "0"])
    field(hedge, "Instrument").select_option("future")
    press(hedge, "Find the hedge")
    expect(hedge).to_contain_text("historical simulation of moves over 1 row")
    press(hedge, "Try it as a trade")
    expect(trade.locator(".finding")).to_have_text(f"Sell future worth {money(500 * float(LAST['INDEX']))}.")


def a_share_and_its_rate_are_both_called_close(page):
    rate = {"column": "close", "dataset_id": store(page, "rate.csv", closes("INDEX", 1 / 4000))}
    settings = {"dataset_id": store(page, "share.csv", closes("TECH")), "currency": "USD", "rates": {"EUR": rate}}
    held = [{"name": "close", "units": 10_000, "currency": "EUR"}, {"name": "EUR", "units": 1e6}]
    page.goto(f"/#book?book={stored_book(page, 'abroad', held, **settings)}")
    share, cash = (it["exposure"] for it in assert_shows_the_curl_reply(card(page, "Risk"))["positions"])
    stress, trade = card(page, "Stress tests"), card(page, "What if I trade?")
    expect(row(stress, "Scenarios", "share.csv: close −10%, others follow")).to_be_visible()
    unfold(stress, "Add a scenario")
    field(stress, "Other series").select_option("stay")
    field(stress, "Move, in %").fill("-10")
    for series, exposed in {"share.csv: close": share, "rate.csv: close": share + cash}.items():
        field(stress, "Shock to").select_option(label=series)
        press(stress, "Add the shock")
        expect(row(stress, "Scenarios", f"{series} −10%, alone").locator(".number")).to_have_text(money(exposed / 10))

    field(trade, "Size").fill("-10000")
    press(trade, "Add trade")
    field(trade, "Position").last.select_option("EUR")
    field(trade, "Size").last.fill("-1000000")
    press(trade, "Check the trade")
    expect(trade.locator("td strong")).to_have_text(["0", "0"])


def a_book_of_millions_prints_whole(page):
    late = {"name": "late", "column": "close", "dataset_id": store(page, "late.csv", closes("TECH", rows=ROWS[-400:]))}
    names = [f"A position with a long name, number {at} {MARKUP}" for at in range(30)]
    positions = [{"name": it, "column": "BANK", "units": 9e7, "group": "equity/banks"} for it in names]
    put = {"right": "put", "strike": 4000, "expiry": "2026-06-19", "volatility": 0.2}
    puts = [{"name": f"put {at}", "column": "INDEX", "units": 1e5, "option": put, "group": "puts"} for at in range(30)]
    book = stored_book(page, "millions", [*positions, *puts, late | {"units": 5e6}])
    page.goto(f"/#book?book={book}")
    risk, stress = card(page, "Risk"), card(page, "Stress tests")
    assert_shows_the_curl_reply(risk)
    expect(row(risk, "Groups", "In no group")).to_contain_text(money(5e6 * float(LAST["TECH"])))
    stress.get_by_text("Add a scenario").press("Enter")
    for start, end in [("2020-02-19", "2020-03-23"), ("2025-03-01", "2025-03-30")]:
        field(stress, "From the close").fill(start)
        field(stress, "To the close").fill(end)
        press(stress, "Add the episode")
    # The second is asked for from a Saturday to a Sunday.
    expect(row(stress, "Scenarios", "Episode")).to_contain_text("From the close of 2025-02-28 to that of 2025-03-28")
    field(stress, "To the close").fill("2026-06-01")
    press(stress, "Add the episode")
    assert field(stress, "To the close").evaluate("(it) => it.validity.rangeOverflow")
    expect(stress.get_by_role("checkbox", name="Episode")).to_have_count(2)
    page.reload()
    expect(stress.locator(".error")).to_contain_text("No result for Episode from 2020-02-19")
    assert_sound(page)
    assert_figures_fit_a_phone(page)
    printed = open_report(risk, page)
    expect(printed.locator("main")).to_contain_text("No result for Episode from 2020-02-19: The data start")
    expect(printed.locator(".warning").filter(has_text="(300 of 699)")).to_have_count(1)
    expect(row(printed, "Positions", "")).to_have_count(61)
    expect(row(printed, "Greeks", "put ")).to_have_count(30)
    assert printed.locator("button, input").count() == 0


def limits_a_check_and_why_risk_changed(page):
    bank = {"name": "BANK", "units": 10_000, "group": "banks"}
    book = stored_book(page, "limited", [bank], date="2025-11-03")
    api(page, "POST", f"books/{book}/holdings?date=2025-12-31", {"positions": [bank | {"units": 20_000}]})
    page.goto(f"/#book?book={book}&date=2025-12-30")
    risk = card(page, "Risk")
    expect(row(risk, "Positions", "BANK")).to_contain_text("10,000")
    follow(risk, "Monitor")
    press(page, "Add limit")
    field(page, "At most").fill("2")
    page.get_by_role("group", name="limit").locator("select").last.select_option(label="Percent of NAV")
    press(page, "Create the monitor")
    expect(row(page, "Limits", "as a share of NAV")).to_contain_text("Breached")

    why = card(page, "Why risk changed")
    expect(why.locator("rect")).to_have_count(5)
    [level] = run_curl(why)["risk"]
    assert level["causes"]["trades"]["var"] > 0.4 * level["after"]["var"]
    expect(row(why, "Causes", "Trades")).to_contain_text(f"+{money(level['causes']['trades']['var'])}")
    expect(card(page, "Now").locator(".gauge strong").first).to_have_text(money(level["after"]["var"]))
    expect(row(page, "Positions", "BANK")).to_contain_text("20,000")
    expect(row(page, "Changes", "holdings stored")).to_contain_text(["2025-12-31", "2025-11-03"])
    assert_sound(page)
    printed = open_report(page, page)
    expect(row(printed, "Limits", "NAV")).to_contain_text("2.00%")
    expect(row(printed, "Positions", "BANK")).to_contain_text("20,000")

    follow(page, "Send holdings or check a trade")
    trade = card(page, "What if I trade?")
    field(trade, "Size").fill("-15000")
    press(trade, "Check the trade")
    expect(row(trade, "Limits", "NAV")).to_contain_text("Within")


def an_option_gets_its_ladder(page):
    page.goto(f"/#book?book={stored_book(page, 'options', [{'name': 'BANK', 'units': 100}])}")
    holdings, options = card(page, "Holdings"), card(page, "Options")
    holdings.get_by_text("Or type or paste them").press("Enter")
    field(holdings, "Held at").fill("2025-12-31")
    field(holdings, "Holdings").fill("Name,Quantity\nIndex put,-10")
    press(holdings, "Read them")
    put = holdings.get_by_role("group", name="Index put")
    field(put, "Column").select_option("INDEX")
    put.get_by_text("Contract terms").press("Enter")
    field(put, "Option").select_option("put")
    for label, value in {"Multiplier": "100", "Strike": "4300", "Expiry": "2026-03-20"}.items():
        field(put, label).fill(value)
    field(put, "Volatility's column").select_option("VOLATILITY")
    press(holdings, "Save the matches")
    press(holdings, "Replace the stored holdings")
    crash = row(options, "Ladder", "−20%").get_by_role("cell").nth(1)
    expect(crash).to_be_visible()
    # So far in the money, and at a low volatility, a put is worth what it would pay.
    [position] = assert_shows_the_curl_reply(card(page, "Risk"))["positions"]
    expected = 1000 * (4300 - 0.8 * float(LAST["INDEX"])) + position["value"]
    assert abs(float(crash.text_content().replace(",", "")) / expected - 1) < 1e-3
    expect(row(options, "Greeks", "Index put")).to_contain_text(money(position["greeks"]["vega"] / 100))
    expect(row(page, "Scenarios", "INDEX −10%")).to_be_visible()
    risk = card(page, "Risk")
    expect(risk).to_contain_text("VOLATILITY moves from")
    risk.get_by_text("Correct or confirm it").press("Enter")
    press(risk, "Confirm the stored value")
    expect(risk).not_to_contain_text("VOLATILITY moves from")
    expect(risk.locator(".tile")).to_have_count(2)
    assert_sound(page)


def no_ladder_leaves_an_option_out(page):
    """The simulated prices have a column VOLATILITY, which only one of these options follows."""
    terms = {"right": "put", "strike": 4000, "expiry": "2026-06-19"}
    moving = {"column": "VOLATILITY", "multiplier": 0.01, "value": 0.2}
    losses = []
    for name, volatilities in {"moving": [moving], "mixed": [moving, 0.2]}.items():
        puts = [
            {"name": f"put {at}", "column": "INDEX", "units": -1000, "option": terms | {"volatility": it}}
            for at, it in enumerate(volatilities)
        ]
        page.goto(f"/#book?book={stored_book(page, name, puts)}")
        expect(row(page, "Greeks", "put ")).to_have_count(len(puts))
        doubled = row(page, "Ladder", "−5%").get_by_role("cell").last
        losses.append(float(doubled.text_content().replace(",", "")))
    assert abs(losses[1] / losses[0] - 2) < 1e-4


def a_stale_edit_is_refused(page):
    book = stored_book(page, "shared", [{"name": "BANK", "units": 1000}])
    page.goto(f"/#book?book={book}")
    page.get_by_text("Instruments, currencies and benchmark").press("Enter")
    press(page, "Add an instrument")
    api(page, "PATCH", f"books/{book}", {"instruments": [{"name": "TECH", "group": "theirs"}]})
    field(card(page, "Book"), "Name").fill("mine")
    field(card(page, "Book"), "Column").select_option("ENERGY")
    press(page, "Save the settings")
    expect(card(page, "Book").locator(".error")).to_contain_text("Someone else has changed this")
    assert [it["name"] for it in api(page, "GET", f"books/{book}")["instruments"]] == ["TECH"]
    press(page, "Open it again")
    expect(row(page, "Instruments", "theirs")).to_be_visible()
    press(page, "Add an instrument")
    field(card(page, "Book"), "Name").fill("mine")
    field(card(page, "Book"), "Column").select_option("ENERGY")
    press(page, "Save the settings")
    expect(row(page, "Instruments", "")).to_contain_text(["TECH", "mine"])


def two_tabs_replace_no_holdings_unseen(page):
    book = stored_book(page, "contested", [{"name": "BANK", "units": 1000}])
    other = page.context.new_page()
    for tab, units in [(page, 2000), (other, 3000)]:
        tab.goto(f"/#book?book={book}")
        field(tab, "Held at").fill("2025-12-31")
        drop(tab, "today.csv", f"Ticker,Shares\nBANK,{units}\n")
        expect(row(tab, "Positions read", "BANK")).to_contain_text(f"1,000{units:,}")
    press(page, "Replace the stored holdings")
    expect(row(page, "Positions", "BANK")).to_contain_text("2,000")
    press(other, "Replace the stored holdings")
    expect(card(other, "Holdings").locator(".error")).to_contain_text("Someone else has changed")
    assert api(page, "GET", f"books/{book}/holdings")["positions"][0]["units"] == 2000
    press(other, "Read the file again")
    expect(row(other, "Positions read", "BANK")).to_contain_text("2,0003,000")


def the_example_is_made_once(page):
    for _ in range(2):
        page.goto("/#book")
        press(page, "Try a simulated example")
        press(page, "Show the example")
        expect(row(page, "Scenarios", "worst month")).to_be_visible()
    assert [it["name"] for it in api(page, "GET", "books")["data"]].count("Example book (simulated)") == 1


FLOWS = [
    from_a_brokers_file,
    a_trade_takes_the_terms_of_the_position,
    a_share_and_its_rate_are_both_called_close,
    a_book_of_millions_prints_whole,
    limits_a_check_and_why_risk_changed,
    an_option_gets_its_ladder,
    no_ladder_leaves_an_option_out,
    a_stale_edit_is_refused,
    two_tabs_replace_no_holdings_unseen,
    the_example_is_made_once,
]
