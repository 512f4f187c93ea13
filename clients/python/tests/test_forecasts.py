import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tailrisk


def sample_var(returns, level):
    return np.quantile(-returns.dropna(), level, method="inverted_cdf")


def test_a_bare_name_is_simple_returns_up_to_as_of(data, prices):
    as_of = prices.index[999]
    risk = data.forecast("A", model="historical", levels=np.array([0.975, 0.99]), as_of=as_of)
    returns = prices.loc[:as_of, "A"].pct_change()
    assert risk["var"].to_dict() == pytest.approx({level: sample_var(returns, level) for level in (0.975, 0.99)})
    assert (risk["var_lower"] < risk["var"]).all() and (risk["es"] < risk["es_upper"]).all()
    assert (risk.attrs["origin"], risk.attrs["unit"]) == (str(as_of.date()), "fraction")
    weights = pd.Series({"A": 0.5, "B": -0.5})
    spread = data.forecast(weights, model="historical", from_=prices.index[1]).loc[0.975, "var"]
    assert spread == pytest.approx(sample_var(prices[["A", "B"]].pct_change() @ weights, 0.975))


def test_a_scenario_moves_the_figure_by_the_stocks_beta(data, prices):
    fall, flat = (data.forecast("A", {"B": move}, model="least_squares_residual")["var"].item() for move in (-0.03, 0))
    returns = prices.pct_change().dropna()
    assert fall - flat == pytest.approx(0.03 * np.polyfit(returns["B"], returns["A"], 1)[0])
    model = data.fit("A", model="quantile_regression", covariates=["B"])
    assert list(model.predict(pd.DataFrame({"B": [-0.01, 0.01]}))["covariates_B"]) == [-0.01, 0.01]
    assert "B" in model.parameters.index


def test_refusals_and_failed_jobs_raise_with_their_code(data):
    with pytest.raises(tailrisk.Error, match="`Z`") as refusal:
        data.forecast("Z")
    assert (refusal.value.code, refusal.value.problem["pointer"]) == ("unknown_column", "/target/column")
    bounds = [{"level": 0.9, "bound": -1}, {"level": 0.9, "bound": -1, "side": "under"}]
    with pytest.raises(tailrisk.Error, match="infeasible_constraints"):
        data.fit("A", covariates=["B"], model={"kind": "cvar_constrained", "constraints": bounds})
    with pytest.raises(tailrisk.Error) as refusal:
        tailrisk.Client(key="wrong").list("datasets")
    assert refusal.value.status == 401


def test_a_backtest_gives_tables_and_a_plot(client, data, prices):
    test = data.backtest("A", models=[{"kind": "delta_normal", "name": "<b>"}, "historical"], window=500)
    rows = client.backtest(test.id).forecasts("historical")
    returns = prices["A"].pct_change()
    assert list(rows.index) == list(prices.index[501:])
    assert rows["loss"].to_numpy() == pytest.approx(-returns[501:].to_numpy())
    assert test.summary.loc["historical", "violations"] == (rows["loss"] > rows["var"]).sum()
    assert list(test.summary.sort_values("rank").index) == list(test.summary.sort_values("fz0").index)
    assert len(test.tests.loc["kupiec"]) == 2
    assert "&lt;b&gt;" in test._repr_html_() and "historical" in repr(test)
    assert len(test.plot().collections[0].get_offsets()) == test.summary.sort_values("rank")["violations"].iloc[0]
    with pytest.raises(ValueError, match="historical 0.975"):
        test.forecasts()

    forecasts = [{"level": 0.975, "var_column": "var", "es_column": "es"}]
    again = client.upload(rows).evaluate({"column": "loss", "transform": "none"}, forecasts, tail="upper")
    assert again.summary.loc["var", "fz0"] == test.summary.loc["historical", "fz0"]
    assert again.forecasts().equals(rows)


def test_a_study_ranks_by_the_mean_of_its_cells(data):
    study = data.study(models=["historical", "delta_normal"], windows=[500])
    assert len(study.cells) == 6 and study.cells["verdict"].notna().all() and study.failed.empty
    assert study.ranking["score"].to_dict() == pytest.approx(study.cells.groupby("model")["fz0"].mean().to_dict())
    assert list(study.ranking["rank"]) == [1, 2]


def test_the_python_in_the_manual_runs(monkeypatch):
    monkeypatch.chdir(os.environ["TAILRISK_CHECKOUT"])
    for page in "README.md", "docs/python.md":
        names = {}
        for block in re.findall(r"```python\n(.*?)```", Path(page).read_text(), re.DOTALL):
            exec(block.replace("http://127.0.0.1:8080", os.environ["TAILRISK_URL"]), names)  # noqa: S102
    assert names["study"].ranking.index[0] == "ensemble"
    book = names["book"]
    assert book.positions["component_es"].sum() == pytest.approx(book.total["es"].iloc[0])
