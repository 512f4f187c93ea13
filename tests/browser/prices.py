"""New prices: the preview, corrections, removals and doubtful values."""

from checks import HEADER, api, as_file, assert_sound, card, day, drop, field, follow, press, row, store
from playwright.sync_api import expect


def rows_of(page, dataset):
    return api(page, "GET", f"datasets/{dataset}")["rows"]


def nothing_is_stored_unseen(page):
    dataset, _ = store(page, "chosen.csv"), store(page, "other.csv")
    page.goto("/#desk")
    drop(page, "new.csv", day("2062-01-02"))
    expect(page.get_by_text("Choose the dataset that new.csv belongs to")).to_be_visible()
    expect(field(page, "Stored dataset")).to_have_value("")
    field(page, "Stored dataset").select_option(label="chosen.csv")
    sending, revisions = card(page, "New prices"), card(page, "Revisions")
    expect(sending.locator(".finding")).to_contain_text("1 row added, the last date goes from 2025-12-31 to 2062-01-02")
    expect(sending.locator(".warning")).to_contain_text("2062-01-02")
    assert rows_of(page, dataset) == 700
    sending.get_by_role("button", name="Store the prices all the same").dblclick()
    expect(sending.locator(".finding")).to_contain_text("Stored: 1 row added")

    field(revisions, "Date").fill("2062-01-02")
    press(revisions, "Remove…")
    press(revisions, "Remove it")
    expect(row(revisions, "Revisions", "1 row removed")).to_be_visible()
    assert rows_of(page, dataset) == 700


def corrections_and_new_columns_are_asked_for(page):
    dataset = store(page, "corrected.csv")
    page.goto(f"/#prices?dataset={dataset}")
    sending, revisions = card(page, "New prices"), card(page, "Revisions")
    field(sending, "Drop or choose").set_input_files(as_file("fix.csv", day("2025-12-31", BANK=43.2)))
    expect(sending.locator(".error")).to_contain_text("“Correct what is stored”")
    field(sending, "Correct what is stored").check()
    expect(row(sending, "Changed values", "BANK").get_by_role("cell")).to_have_text(
        ["2025-12-31", "BANK", "43.1162", "43.2"]
    )
    press(sending, "Store the prices")
    expect(row(revisions, "Revisions", "1 value replaced")).to_be_visible()

    drop(page, "misspelt.csv", "Date,BNAK\n2025-12-31,43.3\n")
    expect(sending.locator(".error")).to_contain_text("BNAK")
    expect(field(sending, "Correct what is stored")).not_to_be_checked()
    field(sending, "Add new columns").check()
    expect(sending.locator(".finding")).to_contain_text("the column BNAK added")
    press(sending, "Store the prices")
    field(revisions, "Column").select_option("BNAK")
    press(revisions, "Remove…")
    press(revisions, "Remove it")
    expect(row(revisions, "Revisions", "the column BNAK removed")).to_be_visible()
    assert [it["name"] for it in api(page, "GET", f"datasets/{dataset}")["columns"]] == HEADER.split(",")[1:]
    assert_sound(page)


def a_new_column_replaces_no_value(page):
    dataset = store(page, "widened.csv")
    page.goto(f"/#prices?dataset={dataset}")
    sending = card(page, "New prices")
    drop(page, "wider.csv", "Date,BANK,GOLD\n2025-12-31,43.3,1800\n")
    expect(sending.locator(".error")).to_contain_text("GOLD")
    field(sending, "Add new columns").check()
    expect(sending.locator(".error")).to_contain_text("Tick “Correct what is stored” too")
    field(sending, "Correct what is stored").check()
    expect(row(sending, "Changed values", "BANK")).to_contain_text("43.116243.3")
    api(page, "POST", f"datasets/{dataset}/rows?revise=true", "Date,BANK\n2025-12-31,43.4\n")
    press(sending, "Store the prices")
    expect(sending.locator(".error")).to_contain_text("Someone else has changed")
    press(sending, "Read the file again")
    expect(row(sending, "Changed values", "BANK")).to_contain_text("43.443.3")


def a_second_dataset_can_join_the_only_one(page):
    only = api(page, "GET", f"datasets/{store(page, 'only.csv')}")
    page.route("**/v1/datasets?limit=*", lambda route: route.fulfill(json={"data": [only]}))
    page.goto("/#prices")
    expect(field(page, "Stored dataset")).to_have_value(only["id"])
    follow(page, "A new dataset")
    expect(card(page, "A new dataset")).to_be_visible()
    drop(page, "second.csv", day("2026-01-02"))
    expect(page.get_by_text("Stored as second.csv")).to_be_visible()
    assert rows_of(page, only["id"]) == 700


def a_doubtful_value_is_confirmed_where_it_stops_a_forecast(page):
    dataset = store(page, "halved.csv")
    api(page, "POST", f"datasets/{dataset}/rows", day("2026-01-02", BANK=21.5))
    page.goto(f"/#forecast?dataset={dataset}&column=BANK&transform=simple_return")
    risk = card(page, "Risk ahead")
    press(risk, "Get VaR and ES")
    expect(risk.locator(".error")).to_contain_text("2026-01-02")
    press(risk, "Confirm the stored value")
    expect(risk.locator(".tile")).to_have_count(2)
    page.goto(f"/#prices?dataset={dataset}")
    press(row(page, "Confirmed values", "21.5"), "Withdraw")
    press(page, "Remove it")
    expect(row(page, "Confirmed values", "21.5")).to_have_count(0)


FLOWS = [
    nothing_is_stored_unseen,
    corrections_and_new_columns_are_asked_for,
    a_new_column_replaces_no_value,
    a_second_dataset_can_join_the_only_one,
    a_doubtful_value_is_confirmed_where_it_stops_a_forecast,
]
