"""Reads the public problems with known answers, in place. Benchmarks use this too."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parent.parent

NIST_NONLINEAR = (
    "Bennett5", "BoxBOD", "Chwirut1", "Chwirut2", "DanWood", "ENSO", "Eckerle4", "Gauss1",
    "Gauss2", "Gauss3", "Hahn1", "Kirby2", "Lanczos1", "Lanczos2", "Lanczos3", "MGH09", "MGH10",
    "MGH17", "Misra1a", "Misra1b", "Misra1c", "Misra1d", "Nelson", "Rat42", "Rat43", "Roszman1",
    "Thurber",
)  # fmt: skip
NIST_LINEAR = (
    "Norris", "Pontius", "NoInt1", "NoInt2", "Filip", "Longley", "Wampler1", "Wampler2",
    "Wampler3", "Wampler4", "Wampler5",
)  # fmt: skip


def reference_path(*parts):
    """A file of the reference data. Without that data a test skips, or fails in CI."""
    folder = Path(os.environ.get("LSQ_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no reference data in {folder}; set LSQ_REFERENCE_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder.joinpath(*parts)


def digits(found, certified, cap=11.0):
    """The log relative error of the worst entry."""
    found, certified = np.asarray(found, float), np.asarray(certified, float)
    error = np.max(np.abs(found - certified) / np.where(certified == 0, 1, np.abs(certified)))
    return float(-np.log10(max(error, 10.0**-cap))) if np.isfinite(error) else 0.0


@dataclass(frozen=True)
class Certified:
    model: str
    data: dict
    values: dict
    stderr: dict
    rss: float
    starts: tuple = ()

    def request(self, start=None, **fields):
        """`start` is NIST's 1 or 2, or None for no start values."""
        params = {} if start is None else self.starts[start - 1]
        return {"model": self.model, "data": self.data, "params": params, **fields}

    def digits(self, result, cap=11.0):
        found = [result.params[name].value for name in self.values]
        return digits(found, list(self.values.values()), cap)

    def stderr_digits(self, result):
        found = [result.params[name].stderr for name in self.stderr]
        return digits(found, list(self.stderr.values()))


def _nist(folder, name):
    model = json.loads(reference_path(folder, "models.json").read_text())[name]
    lines = reference_path(folder, f"{name}.dat").read_text().splitlines()
    y, *predictors = np.loadtxt(lines[60:], unpack=True)
    names = ["x"] if len(predictors) == 1 else [f"x{i + 1}" for i in range(len(predictors))]
    return model, "\n".join(lines[:60]), {"y": y, **dict(zip(names, predictors, strict=True))}


def nist_nonlinear(name):
    model, header, data = _nist("nist-nonlinear", name)
    rows = re.findall(r"^\s*(b\d+)\s*=\s*(\S+) +(\S+) +(\S+) +(\S+)\s*$", header, re.M)
    first, second, values, stderr = ({row[0]: float(row[i]) for row in rows} for i in range(1, 5))
    rss = float(re.search(r"Residual Sum of Squares:\s*(\S+)", header)[1])
    return Certified(model, data, values, stderr, rss, (first, second))


def nist_linear(name):
    model, header, data = _nist("nist-linear", name)
    rows = re.findall(r"^\s*(B\d+) +(\S+) +(\S+)\s*$", header, re.M)
    values, stderr = ({row[0]: float(row[i]) for row in rows} for i in (1, 2))
    rss = float(re.search(r"^Residual +\d+ +(\S+)", header, re.M)[1])
    return Certified(model, data, values, stderr, rss)
