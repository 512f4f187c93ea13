"""Predictions under wrk, beside /healthz and while solver jobs fill the pool."""

import json
import os
import subprocess
from pathlib import Path
from statistics import median

from service import print_table
from workload import Rolling

POINT = {"points": [{"market": -0.02, "own": -0.03, "move": 0.03}]}
SUMMARY = """
function done(run, latency)
  local e = run.errors
  local errors = e.connect + e.read + e.write + e.status + e.timeout
  print(run.requests / run.duration * 1e6, latency:percentile(99) / 1000, errors)
end
"""


def wrk(url: str, script: Path, post: bool) -> tuple[float, float]:
    """Requests per second and the 99th percentile in milliseconds, over five seconds."""
    request = f"""
        wrk.method = "POST"
        wrk.body = '{json.dumps(POINT)}'
        wrk.headers["Content-Type"] = "application/json"
    """
    script.write_text((request if post else "") + SUMMARY)
    output = subprocess.check_output(["wrk", "-t1", "-c16", "-d5s", "-s", script, url], text=True)
    rate, slowest, errors = map(float, output.splitlines()[-1].split())
    if errors:
        raise SystemExit(f"{url}: {errors:.0f} requests failed")
    return rate, slowest


def report(work: Rolling, script: Path) -> None:
    service = work.service
    request = work.request({"kind": "quantile_regression"})
    request["model"] = request.pop("models")[0]
    predictions = f"http://{service.address}/v1/models/{service.job('models', request)[0]['id']}/predictions"
    pairs = [
        (wrk(f"http://{service.address}/healthz", script, False), wrk(predictions, script, True)) for _ in range(3)
    ]
    health, idle = ([median(pair[side][figure] for pair in pairs) for figure in (0, 1)] for side in (0, 1))

    slow = {**work.request({"kind": "caviar"}), "expanding": True, "levels": [0.9, 0.95, 0.975, 0.99]}
    jobs = [service.call("/v1/backtests?wait=0", slow)["id"] for _ in range(2 * (os.cpu_count() or 1))]
    busy = wrk(predictions, script, True)
    unfinished = [service.call(f"/v1/backtests/{job}")["status"] in ("queued", "running") for job in jobs]
    for job in jobs:
        service.call(f"/v1/backtests/{job}", method="DELETE")
    if not all(unfinished):
        raise SystemExit("the solver jobs ended before the load did, so the pool was not full")
    figures = {"`/healthz`": health, "predictions": idle, "predictions, solver pool full": list(busy)}
    rows = [
        [name, f"{rate:,.0f}", f"{rate / health[0]:.2f}×", f"{p99:.1f} ms"] for name, (rate, p99) in figures.items()
    ]
    print_table(["load", "requests per second", "of `/healthz`", "p99"], rows)
