"""Print the reference values in core/src/models/cvar_constrained/tests/mod.rs."""

import numpy as np
import scipy
from scipy.optimize import linprog, minimize
from scipy.stats import norm

ROWS = 200
# (sign of the bounded error, level, bound)
CONSTRAINTS = [(-1.0, 0.9, 1.0), (-1.0, 0.98, 2.2)]

steps = np.arange(1, ROWS + 1)
first, second, uniform = (steps * np.sqrt(root) % 1 for root in (2, 3, 7))
design = np.column_stack([np.ones(ROWS), first, second])
target = first - 2 * second + (0.5 + first) * np.log(uniform / (1 - uniform))


def shortfall(errors: np.ndarray, level: float) -> float:
    """Return the mean of the worst errors; the levels give whole counts."""
    return float(np.sort(errors)[-round(ROWS * (1 - level)) :].mean())


def least_absolute(constraints: list[tuple[float, float, float]]) -> np.ndarray:
    """Solve the paper's linear programme with HiGHS."""
    size = 3 + ROWS + len(constraints) * (ROWS + 1)
    blocks, limits = [], []

    def at_least(sign: float, start: int, threshold: int | None) -> None:
        block = np.zeros((ROWS, size))
        block[:, :3] = -sign * design
        block[:, start : start + ROWS] = -np.eye(ROWS)
        if threshold is not None:
            block[:, threshold] = -1
        blocks.append(block)
        limits.append(-sign * target)

    at_least(1, 3, None)
    at_least(-1, 3, None)
    for index, (sign, level, bound) in enumerate(constraints):
        threshold = 3 + ROWS + index * (ROWS + 1)
        at_least(sign, threshold + 1, threshold)
        budget = np.zeros((1, size))
        budget[0, threshold] = 1
        budget[0, threshold + 1 : threshold + 1 + ROWS] = 1 / (ROWS * (1 - level))
        blocks.append(budget)
        limits.append(np.array([bound]))
    costs = np.zeros(size)
    costs[3 : 3 + ROWS] = 1
    free = [0, 1, 2, *range(3 + ROWS, size, ROWS + 1)]
    ranges = [(None, None) if index in free else (0, None) for index in range(size)]
    solution = linprog(costs, np.vstack(blocks), np.concatenate(limits), bounds=ranges)
    return np.asarray(solution.x[:3])


def least_squares() -> np.ndarray:
    """Solve the quadratic programme with SLSQP, adding each worst set as a cut."""
    cuts: list[dict[str, object]] = []
    coefficients = np.zeros(3)
    for _ in range(40):
        for sign, level, bound in CONSTRAINTS:
            order = np.argsort(sign * (target - design @ coefficients))
            worst = order[-round(ROWS * (1 - level)) :]
            cuts.append(
                {
                    "type": "ineq",
                    "fun": lambda b, w, s, c: c - s * (target - design @ b)[w].mean(),
                    "args": (worst, sign, bound),
                }
            )
        coefficients = minimize(
            lambda b: ((target - design @ b) ** 2).mean(),
            coefficients,
            method="SLSQP",
            constraints=cuts,
            tol=1e-13,
        ).x
    return coefficients


print("SciPy", scipy.__version__)
for power, fit in ((1, least_absolute(CONSTRAINTS)), (2, least_squares())):
    print(f"l{power}", (abs(target - design @ fit) ** power).sum(), fit.tolist())

over = design @ least_absolute([]) - target
excess = np.maximum(over - np.sort(over)[179], 0) / 0.1
statistic = (shortfall(over, 0.9) - 3.0) / (excess.std(ddof=1) / np.sqrt(ROWS))
print("l1 test of the bound 3 at 0.9", statistic, norm.sf(statistic))
