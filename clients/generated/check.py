"""Checks that a client generated from the OpenAPI document works. `.ci/clients` runs it."""

import os
import sys
from pathlib import Path
from typing import TypeVar

from generated import AuthenticatedClient, models
from generated.api.backtests import create_backtest
from generated.api.datasets import create_dataset
from generated.api.models import create_model, predict
from generated.api.portfolio import measure_portfolio
from generated.types import File, Unset

Value = TypeVar("Value")


def body(reply: Value | models.Problem | None) -> Value:
    if isinstance(reply, models.Problem):
        sys.exit(f"{reply.code}: {reply.detail}")
    if reply is None:
        sys.exit("the reply is not one that the document lists")
    return reply


def result(value: Value | Unset, job: models.ModelJob | models.BacktestJob) -> Value:
    if isinstance(value, Unset):
        sys.exit(f"the job is {job.status}: {job.error.detail if job.error else 'wait longer'}")
    return value


def main(url: str, path: Path) -> None:
    # A service without keys ignores the token.
    client = AuthenticatedClient(url, token=os.environ.get("API_KEY", "none"))

    with path.open("rb") as file:
        dataset: models.Dataset = body(create_dataset.sync(client=client, name="prices", body=File(file)))
    print(f"uploaded {dataset.rows} rows")

    returns = models.Transform.SIMPLE_RETURN
    target = models.Target(column="BANK", transform=returns)
    covariates = [models.Covariate(name="move", column="INDEX", transform=returns, apply=models.Apply.ABS)]
    quantile = models.QuantileRegressionModel(kind=models.QuantileRegressionModelKind.QUANTILE_REGRESSION)
    historical = models.HistoricalModel(kind=models.HistoricalModelKind.HISTORICAL)

    fit = models.ModelRequest(
        dataset_id=dataset.id, target=target, covariates=covariates, levels=[0.975], model=quantile
    )
    model: models.ModelJob = body(create_model.sync(client=client, body=fit, wait=300))
    print(f"fitted on {result(model.result, model).observations} rows")

    scenario = models.PredictionRequest.from_dict({"points": [{"move": 0.02}]})
    reply: models.Predictions = body(predict.sync(model.id, client=client, body=scenario))
    for risk in reply.predictions[0].risk:
        print(f"after a 2% move: VaR {risk.var.value:.6f}, ES {risk.es.value:.6f}")

    comparison = models.BacktestRequest(
        dataset_id=dataset.id,
        target=target,
        covariates=covariates,
        levels=[0.975],
        models=[historical, quantile],
        window=500,
    )
    backtest: models.BacktestJob = body(create_backtest.sync(client=client, body=comparison, wait=300))
    for run in result(backtest.result, backtest).runs:
        print(f"{run.name}: {run.violations} violations in {run.forecasts} forecasts")

    positions = [models.Position(column="BANK", units=8000), models.Position(column="INDEX", exposure=-250_000)]
    question = models.PortfolioRiskRequest(dataset_id=dataset.id, positions=positions)
    book: models.PortfolioRiskResult = body(measure_portfolio.sync(client=client, body=question))
    for position in book.risk[0].positions:
        print(f"{position.name}: {position.component.es:.0f} of the book's ES")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit("usage: python check.py URL FILE")
    main(sys.argv[1], Path(sys.argv[2]))
