"""A pandas client for the tailrisk service, which does all the statistics.

Keyword arguments that a method does not name are sent as fields of the request, as the service's `/docs`
lists them. Write `from_` for `from`.
"""

from ._books import Book, Portfolio
from ._client import Client
from ._datasets import Dataset, Model
from ._http import Error, ServiceWarning
from ._monitors import Monitor
from ._results import Backtest, BookRisk, Evaluation, Study

__all__ = [
    "Backtest",
    "Book",
    "BookRisk",
    "Client",
    "Dataset",
    "Error",
    "Evaluation",
    "Model",
    "Monitor",
    "Portfolio",
    "ServiceWarning",
    "Study",
]
