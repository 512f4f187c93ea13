"""Fits the ratio of polynomials that core/src/instrument/black_scholes.rs uses for Mills' ratio."""

import mpmath as mp

mp.mp.dps = 60
DEGREE, FARTHEST, POINTS = 8, 40, 200


def mills(x):
    return mp.ncdf(-x) / mp.npdf(x)


def at(coefficients, x):
    return sum(c * x**power for power, c in enumerate(coefficients))


# Least squares on relative errors, reweighted by the last denominator (Sanathanan and Koerner).
nodes = [(1 - mp.cos(mp.pi * i / (POINTS - 1))) / 2 * FARTHEST / (FARTHEST + 4) for i in range(POINTS)]
xs = [4 * t / (1 - t) for t in nodes]
below = [mp.binomial(DEGREE + 1, power) / 3**power for power in range(DEGREE + 2)]
for _ in range(6):
    rows = [[x**p / mills(x) for p in range(DEGREE + 1)] + [-(x**p) for p in range(1, DEGREE + 2)] for x in xs]
    design = mp.matrix([[cell / at(below, x) for cell in row] for row, x in zip(rows, xs, strict=True)])
    solution = list(mp.qr_solve(design, mp.matrix([1 / at(below, x) for x in xs]))[0])
    above, below = solution[: DEGREE + 1], [1, *solution[DEGREE + 1 :]]
print([float(c) for c in above], [float(c) for c in below], sep="\n")
print("largest relative error", float(max(abs(at(above, x) / at(below, x) / mills(x) - 1) for x in xs)))
