"""How one fit's time and memory grow from 100,000 to 1,000,000 rows."""

from pathlib import Path

from service import Json, data_folder, print_table, serving
from workload import regression, upload_regression

SIZES = (100_000, 1_000_000)
COVARIATES = {"local_linear_evt": 1, "pmrl": 2, "cvar_constrained": 4}


def measure(binary: Path, folder: Path, request: Json) -> tuple[float, float]:
    """Seconds and peak megabytes in a new process, so reading the dataset counts too."""
    with serving(binary, folder) as service:
        return service.job("models", request)[1], service.memory_mb("VmHWM")


def report(binary: Path, models: list[Json]) -> None:
    rows = []
    with data_folder() as folder:
        with serving(binary, folder) as service:
            requests = [upload_regression(service, regression(size, 10)) for size in SIZES]
            catalogue = service.call("/v1/model-kinds")["data"]
        for model in models:
            uses = any(kind["kind"] == model["kind"] and kind["uses_covariates"] for kind in catalogue)
            width = COVARIATES.get(model["kind"], 10) if uses else 0
            fits = [{**request, "covariates": request["covariates"][:width], "model": model} for request in requests]
            small, large = (min(measure(binary, folder, fit) for _ in range(2)) for fit in fits)
            times = [f"{small[0]:.2f} s", f"{large[0]:.2f} s", f"{large[0] / small[0]:.1f}×"]
            memory = [f"{large[1]:.0f} MB", f"{large[1] / small[1]:.1f}×"]
            rows.append([f"`{model['kind']}`", str(width), *times, *memory])
    print_table(["one fit", "covariates", "100,000 rows", "1,000,000 rows", "growth", "peak memory", "growth"], rows)
