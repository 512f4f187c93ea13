import numpy as np
import pandas as pd
import pytest
import tailrisk

UNITS = pd.Series({"A": 100, "B": -50})


def test_a_books_tables_agree_with_its_losses(data, prices):
    exposure = UNITS * prices.iloc[-1][UNITS.index]
    losses = -(prices[UNITS.index].pct_change() @ exposure)[-1000:]
    book = data.portfolio(pd.DataFrame({"units": UNITS, "group": ["long", None]}))
    risk = book.risk(model="historical", trades={"A": -100})
    assert risk.total.loc[0.975, "var"] == pytest.approx(np.quantile(losses, 0.975, method="inverted_cdf"))
    assert risk.positions["component_es"].sum() == pytest.approx(risk.total.loc[0.975, "es"])
    assert risk.groups.loc["long", "component_es"] == pytest.approx(risk.positions.loc["A", "component_es"])
    alone = data.risk({"B": -50}, model="historical")
    assert risk.total.loc[0.975, "after_trades_es"] == pytest.approx(alone.total.loc[0.975, "es"])
    assert alone.groups.empty and "component_es" in alone._repr_html_()
    assert book.losses()["loss"].to_numpy() == pytest.approx(losses.to_numpy())
    crash = book.stress({"crash": {"A": -0.2, "B": -0.1}})
    assert crash.loc["crash", "loss"] == pytest.approx(exposure @ [0.2, 0.1])


def test_a_missing_size_is_refused(data):
    with pytest.raises(tailrisk.Error):
        data.risk(pd.Series({"A": 100, "B": np.nan}))


def test_a_stored_book_is_dated_explained_and_backtested(client, data, prices, tmp_path):
    first, last = prices.index[-20], prices.index[-1]
    book = data.book("fund")
    book.hold(UNITS, first)
    (tmp_path / "holdings.csv").write_text("Ticker,Shares\nA,300\nC,20\n")
    book.hold(tmp_path / "holdings.csv", last)
    assert client.book(book.id).holdings(first)["units"].to_dict() == UNITS.to_dict()
    assert book.risk().total.equals(data.risk({"A": 300, "C": 20}).total)
    steps = book.explain(first, last)["es"]
    assert steps.drop("after").sum() == pytest.approx(steps["after"])
    assert len(book.backtest(models="historical").forecasts()) == 19
    with pytest.raises(tailrisk.Error) as refusal:
        book.hold({"Z": 1}, prices.index[-5])
    assert refusal.value.problem["names"] == ["Z"]


def test_a_monitor_follows_appends_checks_trades_and_guards_its_settings(client, prices):
    data = client.upload(prices[:-3])
    book = data.book()
    book.hold(UNITS, prices.index[-10])
    monitor = book.monitor(model="historical", limits=[{"measure": "var", "level": 0.975, "max": 1e6}])
    data.append(prices[-3:])
    assert list(monitor.forecasts().index[-3:]) == list(prices.index[-3:])
    assert monitor.risk.loc[0.975, "var"] == pytest.approx(book.risk(model="historical").total.loc[0.975, "var"])
    assert monitor.check({"A": 1e8})["breached"].all() and not monitor.limits["breached"].any()

    client.monitor(monitor.id).update(limits=[{"measure": "var", "level": 0.975, "max": 1}])
    with pytest.raises(tailrisk.Error) as refusal:
        monitor.update(name="late")
    assert refusal.value.status == 412
    assert "limit_breached" in monitor.alerts.index
    assert "limit_breached" in [event["type"] for event in monitor.events()]
    assert next(monitor.events(follow=True))["monitor_id"] == monitor.id


def test_a_held_monitor_gives_no_figure(client, prices):
    data = client.upload(prices[:-1])
    monitor = data.monitor("A")
    data.append(prices[-1:] * [10, 1, 1])
    with pytest.raises(tailrisk.Error, match="`A`"):
        monitor.risk  # noqa: B018
    assert "data_quality" in monitor._repr_html_()
