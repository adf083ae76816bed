"""The laboratory data sets, as requests with no starts."""

import csv
import json

import numpy as np

from tests.reference import reference_path


def lab_problems():
    """Name → (request, the best known rss)."""
    problems = json.loads(reference_path("lab", "problems.json").read_text())
    return {each["id"]: (_request(each), each["best_rss"]) for each in problems}


def _request(problem):
    path = reference_path("lab", problem["file"])
    if path.suffix == ".csv":
        wanted = problem["where"].items()
        rows = [
            row for row in csv.DictReader(path.read_text().splitlines()) if wanted <= row.items()
        ]
        data = {
            name: np.array([float(row[column]) for row in rows])
            for name, column in problem["columns"].items()
        }
    else:
        table = np.loadtxt(path)
        data = {name: table[:, column] for name, column in problem["columns"].items()}
    request = {"model": problem["formula"], "data": data}
    return request | {"sigma": "sigma", "where": "sigma > 0"} if "sigma" in data else request
