"""The tests need a running service at TAILRISK_URL, and the checkout at TAILRISK_CHECKOUT. See `.ci/client`."""

import numpy as np
import pandas as pd
import pytest
import tailrisk


@pytest.fixture
def client():
    return tailrisk.Client()


@pytest.fixture
def prices():
    """Simulated prices of three stocks on one market."""
    draws = np.random.default_rng(1).standard_t(6, (1300, 4))
    moves = 0.006 * (draws[:, :3] + draws[:, 3:])
    dates = pd.bdate_range("2018-01-01", periods=len(moves), name="date")
    return pd.DataFrame(100 * np.exp(moves.cumsum(axis=0)), dates, ["A", "B", "C"])


@pytest.fixture
def data(client, prices):
    return client.upload(prices)
