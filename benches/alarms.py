"""How often prices that are taken to be sound get a refusal, or a warning about the data."""

import argparse
import json
from collections import Counter
from pathlib import Path

from service import Json, Service, data_folder, print_table, serving

WARNINGS = ["stale_prices", "irregular_spacing", "rows_dropped", "possible_split", "extreme_move"]


def forecast(service: Service, request: Json) -> Json:
    """The prediction from the fit's last row, or the refusal of either."""
    job: Json = json.load(service.send("/v1/models?wait=300", request))
    if "id" not in job:
        return job
    reply: Json = json.load(service.send(f"/v1/models/{job['id']}/predictions", {"as_of": request["to"]}))
    return reply


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binaries", type=Path, required=True, help=argparse.SUPPRESS)
    parser.add_argument("files", type=Path, nargs="+", help="prices; of a file with a `close`, only that is used")
    parser.add_argument("--window", type=int, default=1000)
    parser.add_argument("--step", type=int, default=50)
    options = parser.parse_args()
    found: dict[str, Counter[str]] = {}
    asked = 0
    with data_folder() as folder, serving(options.binaries / "tailrisk", folder) as service:
        for file in options.files:
            dataset = service.upload(file.read_bytes())
            dates = service.call(f"/v1/datasets/{dataset['id']}/rows")["index"]
            columns = list(service.log_returns(dataset))
            for column in ["close"] if "close" in columns else columns:
                for end in range(len(dates) - 1, options.window - 1, -options.step):
                    for kind in "ensemble", "historical":
                        request = {
                            "dataset_id": dataset["id"],
                            "target": {"column": column, "transform": "simple_return"},
                            "model": {"kind": kind},
                            "from": dates[end - options.window + 1],
                            "to": dates[end],
                        }
                        reply = forecast(service, request)
                        codes = {it["code"] for it in reply.get("warnings", []) if it["code"] in WARNINGS}
                        outcomes = [f"refused: {reply['code']}"] if "code" in reply else [f"warned: {c}" for c in codes]
                        asked += 1
                        for outcome in outcomes:
                            found.setdefault(outcome, Counter())[file.stem if column == "close" else column] += 1
    rows = [
        [outcome, f"{series.total() / asked:.2%}", ", ".join(f"{name} {count}" for name, count in series.most_common())]
        for outcome, series in sorted(found.items())
    ]
    print_table(["outcome", f"share of {asked} forecasts", "forecasts by series"], rows)


if __name__ == "__main__":
    main()
