"""One series: from a file to a forecast, its conditions, and a comparison of models."""

import random
from pathlib import Path

from checks import (
    LAST,
    MARKUP,
    PERCENT,
    PRICES,
    ROWS,
    Held,
    api,
    as_file,
    assert_sound,
    card,
    drop,
    field,
    follow,
    open_report,
    percent,
    press,
    row,
    run_curl,
    store,
    visit,
)
from playwright.sync_api import expect


def assert_shows_the_curl_reply(risk):
    expect(risk.locator(".tile strong")).to_have_text([PERCENT] * 2)
    expect(risk.locator("[aria-busy]")).to_have_count(0)
    [prediction] = run_curl(risk)["predictions"]
    [level] = prediction["risk"]
    for tile, it in zip(risk.locator(".tile").all(), [level["var"], level["es"]], strict=True):
        interval = f"95% interval {percent(it['lower'])} to {percent(it['upper'])}"
        expect(tile).to_contain_text(percent(it["value"]) + interval)
    return prediction


def models_of(page, dataset):
    return [it for it in api(page, "GET", "models?limit=1000")["data"] if it["request"]["dataset_id"] == dataset]


def reading_options_belong_to_one_file(page):
    page.goto("/#forecast")
    data = card(page, "Data")
    text = "Date,a\n01/02/2024,1.5\n03/02/2024,2.5\n05/04/2024,3.5\n"
    field(data, "Drop or choose").set_input_files(as_file("ambiguous.csv", text))
    expect(data.locator(".error")).to_contain_text("“Dates: Day first”")
    expect(data.locator(".error")).not_to_contain_text("date_order")
    field(data, "Dates").select_option(label="Day first")
    press(data, "Read again")
    expect(data).to_contain_text("2024-02-01 to 2024-04-05")
    drop(page, "us.csv", "Date,a\n02/01/2024,1.5\n02/02/2024,2.5\n02/13/2024,3.5\n")
    press(data, "Forecast from it instead")
    expect(data).to_contain_text("2024-02-01 to 2024-02-13")


def from_a_file_to_a_report(page):
    page.goto("/#forecast")
    drop(page, f"{MARKUP}.csv", PRICES.replace("BANK", MARKUP))
    risk = card(page, "Risk ahead")
    field(risk, "Column").select_option(MARKUP)
    expect(risk).to_contain_text(f"{MARKUP} looks like prices")
    for label, value in {"Transform": "simple_return", "High": f"{MARKUP}_HIGH", "Low": f"{MARKUP}_LOW"}.items():
        expect(field(risk, label)).to_have_value(value)
    peers = risk.get_by_role("group", name="Peers")
    expect(field(peers, "INDEX")).to_be_checked()
    assert sorted(peers.locator("label").all_text_contents()) == ["ENERGY", "INDEX", "TECH"]
    field(peers, "ENERGY").uncheck()
    field(risk, "Position").select_option(label="Short")
    field(risk, "Horizon").fill("5")
    risk.get_by_role("button", name="Get VaR and ES").dblclick()
    assert_shows_the_curl_reply(risk)
    expect(risk).to_contain_text("In the 5 periods after 2025-12-31, the loss on a short position")
    [model] = models_of(page, page.input_value("#dataset"))
    assert model["request"]["target"]["high"] == f"{MARKUP}_HIGH"
    assert sorted(model["request"]["target"]["peers"]) == ["INDEX", "TECH"]
    figures = risk.locator(".tile strong").all_text_contents()
    expect(open_report(risk, page).locator(".tile strong")).to_have_text(figures)

    follow(page.get_by_role("navigation"), "API")
    page.wait_for_url("**/docs/")
    page.go_back()
    expect(risk.locator(".tile strong")).to_have_text(figures)
    visit(page, "Stored")
    field(page, "Search").fill("onerror short")
    follow(row(page, "Stored", "Model"), MARKUP)
    expect(risk.locator(".tile strong")).to_have_text(figures)
    expect(field(risk, "Horizon")).to_have_value("5")
    field(risk, "Model").select_option(label="Quantile regression")
    expect(risk.locator(".tile")).to_have_count(0)
    expect(risk).to_contain_text("leaves out the high and low")


def an_outage_proposes_no_transform(page):
    dataset = store(page, "outage.csv")
    page.route("**/diagnostics", lambda route: route.fulfill(status=503), times=1)
    page.goto(f"/#forecast?dataset={dataset}")
    risk = card(page, "Risk ahead")
    expect(risk.locator(".error")).to_contain_text("503")
    press(risk, "Get VaR and ES")
    expect(risk.locator(".result")).to_contain_text("Choose a “Transform”")
    assert not models_of(page, dataset)


def sliders_give_the_figure_that_is_saved(page):
    page.goto(f"/#forecast?dataset={store(page, 'sliders.csv')}&column=TECH&transform=simple_return")
    risk = card(page, "Risk ahead")
    tiles = risk.locator(".tile strong")
    drop(page, "vix.csv", "Date,close\n" + "".join(f"{it[:10]},{it.split(',')[5]}\n" for it in ROWS[-700:]))
    press(page, "Use it as a covariate")
    press(risk, "Add covariate")
    field(risk.get_by_role("group", name="covariate").last, "Column").select_option("INDEX")
    expect(field(risk, "Use").last).to_have_value("scenario")
    press(risk, "Get VaR and ES")
    calm = assert_shows_the_curl_reply(risk)
    assert calm["covariates"] == {"vix close": float(LAST["VOLATILITY"]), "INDEX": 0}
    at_first = tiles.all_text_contents()

    risk.get_by_role("slider", name="vix close").press("PageUp")
    risk.get_by_role("spinbutton", name="INDEX").fill("-3")
    expect(risk).to_contain_text("If INDEX is −3%")
    moved = assert_shows_the_curl_reply(risk)["covariates"]
    assert moved["INDEX"] == -0.03 and moved["vix close"] > calm["covariates"]["vix close"]
    figures = tiles.all_text_contents()
    assert figures != at_first
    expect(open_report(risk, page).locator(".tile strong")).to_have_text(figures)
    page.reload()
    expect(tiles).to_have_text(figures)
    assert_sound(page)
    press(risk, "Put the sliders back")
    expect(tiles).to_have_text(at_first)


def the_example_is_made_once(page):
    def open_example():
        page.goto("/#forecast")
        press(page, "Try a simulated example")
        expect(page.get_by_role("slider", name="VOLATILITY")).to_be_visible()
        return page.url.split("model=")[1]

    model = open_example()
    assert open_example() == model
    api(page, "DELETE", f"models/{model}")
    assert open_example() != model


def many_warnings_take_little_of_a_report(page):
    generator = random.Random(1)
    values = [25 if at % 300 == 150 else generator.gauss() for at in range(1500)]
    text = "Date,y\n" + "".join(f"{row[:10]},{it:.4f}\n" for row, it in zip(ROWS[-1500:], values, strict=True))
    page.goto(f"/#forecast?dataset={store(page, 'wild.csv', text)}&column=y&transform=none&kind=historical")
    risk = card(page, "Risk ahead")
    press(risk, "Get VaR and ES")
    expect(risk.locator(".warning")).to_have_count(1)
    shown = open_report(risk, page).locator(".warning")
    expect(shown).to_contain_text("and 2 more times")
    assert shown.bounding_box()["height"] < 150


def a_comparison_never_outlives_its_settings(page):
    page.goto(f"/#forecast?dataset={store(page, 'compare.csv')}&refit=100")
    compare = card(page, "Compare models")
    press(compare, "Run the backtest")
    expect(compare.locator("tbody tr")).to_have_count(3)
    page.reload()
    expect(open_report(compare, page).locator(".verdict")).to_have_count(3)
    with page.expect_download() as saved:
        follow(compare, "Save")
    assert saved.value.suggested_filename == "Backtest-of-INDEX.html"
    assert "Backtest of INDEX" in Path(saved.value.path()).read_text()
    field(compare, "Window").fill("400")
    expect(compare.locator("tbody tr")).to_have_count(0)


def a_running_job_stays_in_view(page):
    """A quarter of a million daily refits take minutes, so the job cannot end first."""
    generator = random.Random(1)
    dataset = store(page, "long.csv", "y\n" + "".join(f"{generator.gauss():.4f}\n" for _ in range(250_000)))
    page.goto(f"/#forecast?dataset={dataset}&column=y&transform=none")
    jobs = page.get_by_role("region", name="Jobs")
    press(page, "Run the backtest")
    expect(jobs.locator("progress")).to_be_visible()
    field(page, "Window").fill("500")
    visit(page, "Stored")
    press(jobs, "Cancel")
    expect(jobs).to_contain_text("Backtest of y: cancelled")


def a_slow_reply_never_sits_under_new_settings(page):
    dataset = store(page, "slow.csv")
    page.goto(f"/#forecast?dataset={dataset}&column=BANK&transform=simple_return")
    risk, held = card(page, "Risk ahead"), Held(page, "**/predictions")
    press(risk, "Get VaR and ES")
    press(risk, "Get VaR and ES")
    expect(risk).to_contain_text("The service has not answered yet")
    assert len(models_of(page, dataset)) == 1
    field(risk, "Level").select_option("0.99")
    held.release()
    press(risk, "Get VaR and ES")
    assert assert_shows_the_curl_reply(risk)["risk"][0]["level"] == 0.99
    expect(risk.locator(".tile").first).to_contain_text("VaR at 99%")


FLOWS = [
    reading_options_belong_to_one_file,
    from_a_file_to_a_report,
    an_outage_proposes_no_transform,
    sliders_give_the_figure_that_is_saved,
    the_example_is_made_once,
    many_warnings_take_little_of_a_report,
    a_comparison_never_outlives_its_settings,
    a_running_job_stays_in_view,
    a_slow_reply_never_sits_under_new_settings,
]
