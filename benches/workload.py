"""The data and requests that the speed benchmarks share."""

from dataclasses import dataclass
from io import BytesIO

import numpy as np
from scipy.signal import lfilter
from service import Json, Service

CONSTRAINT = {"level": 0.95, "bound": 0.01}


@dataclass
class Rolling:
    """A target's log returns, with the lagged market return, own return and own absolute return."""

    service: Service
    dataset: Json
    target: str
    market: str

    def request(self, model: Json, with_covariates: bool = True) -> Json:
        own = {"column": self.target, "transform": "log_return"}
        covariates = [
            {"name": "market", "column": self.market, "transform": "log_return"},
            {"name": "own", **own},
            {"name": "move", "apply": "abs", **own},
        ]
        request = {"dataset_id": self.dataset["id"], "target": own}
        is_used = with_covariates and regresses(self.service, model)
        return {**request, "covariates": covariates if is_used else [], "models": [model]}

    def matrix(self) -> np.ndarray:
        """Rows of the loss, then the covariates."""
        if any(c["missing"] for c in self.dataset["columns"] if c["name"] in (self.target, self.market)):
            raise RuntimeError("the benchmark needs two columns without missing values")
        returns = self.service.log_returns(self.dataset)
        own, market = np.array(returns[self.target]), np.array(returns[self.market])
        return np.column_stack([-own[1:], market[:-1], own[:-1], np.abs(own[:-1])])


def regresses(service: Service, model: Json) -> bool:
    """Whether the kind is timed with covariates. The default model is timed without."""
    kind = next(it for it in service.call("/v1/model-kinds")["data"] if it["kind"] == model["kind"])
    return bool(kind["uses_covariates"] and not kind["needs_acts_on"])


def every_kind(service: Service) -> list[Json]:
    options = {"cvar_constrained": {"constraints": [CONSTRAINT]}}
    kinds = [kind["kind"] for kind in service.call("/v1/model-kinds")["data"]]
    return [{"kind": kind, **options.get(kind, {})} for kind in kinds]


def regression(rows: int, covariates: int) -> np.ndarray:
    """Simulated rows of a response, then normal covariates; t(5) errors with clustered volatility."""
    generator = np.random.default_rng(rows)
    x = generator.standard_normal((rows, covariates))
    volatility = np.exp(lfilter([0.08], [1, -0.97], generator.standard_normal(rows)))
    y = 0.002 * x.sum(axis=1) + 0.01 * volatility * generator.standard_t(5, rows)
    return np.round(np.column_stack([y, x]), 8)


def upload_regression(service: Service, matrix: np.ndarray) -> Json:
    """Gives the request that regresses the response, as a loss, on all covariates."""
    names = [f"x{number}" for number in range(1, matrix.shape[1])]
    text = BytesIO()
    np.savetxt(text, matrix, fmt="%.8f", delimiter=",", header=",".join(["y", *names]), comments="")
    return {
        "dataset_id": service.upload(text.getvalue())["id"],
        "target": {"column": "y", "transform": "none"},
        "covariates": [{"column": name, "lag": 0} for name in names],
        "tail": "upper",
    }
