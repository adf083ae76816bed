"""Writes the data files in examples/. All are simulated, from the true values given here."""

from pathlib import Path

import numpy as np
from scipy.io import savemat

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def write_table(name, columns):
    cells = (
        [cell if isinstance(cell, str) else f"{cell:.5g}" for cell in row]
        for row in zip(*columns.values(), strict=True)
    )
    lines = [",".join(row) for row in (columns, *cells)]
    (EXAMPLES / name).write_text("\n".join(lines) + "\n")


def decay(random):
    t = np.arange(0, 30.5, 0.5)
    expected = 950 * np.exp(-t / 6.2) + 40
    columns = {"t": t, "counts": random.poisson(expected), "error": np.sqrt(expected).round(1)}
    write_table("decay.csv", columns)


def wells(random):
    ec50 = {"A1": 0.8, "A2": 2.5, "A3": 7.0, "B1": 1.4, "B2": 15.0, "B3": 4.2}
    well = np.repeat(list(ec50), 12)
    dose = np.tile(300 / 2.5 ** np.arange(12)[::-1], len(ec50))
    true = 5 + 90 / (1 + (np.repeat(list(ec50.values()), 12) / dose) ** 1.3)
    write_table("wells.csv", {"well": well, "dose": dose, "response": random.normal(true, 2)})


def line(random):
    x = np.linspace(1, 10, 14)
    sx, sy = (random.uniform(*limits, x.size).round(2) for limits in ((0.1, 0.3), (0.2, 0.6)))
    columns = {"x": random.normal(x, sx), "y": random.normal(2 + 1.5 * x, sy), "sx": sx, "sy": sy}
    write_table("line.csv", columns)


def problem(random):
    """A is 60 × 20 with singular values from 10 to 0.5, so gradient methods take a while."""
    left, right = (np.linalg.qr(random.normal(size=(rows, 20)))[0] for rows in (60, 20))
    matrix = left * np.geomspace(10, 0.5, 20) @ right.T
    b = matrix @ random.normal(size=(20, 1)) + random.normal(scale=0.2, size=(60, 1))
    savemat(EXAMPLES / "problem.mat", {"A": matrix, "b": b}, do_compression=True)


if __name__ == "__main__":
    for seed, write in enumerate((decay, wells, line, problem)):
        write(np.random.default_rng(seed))
