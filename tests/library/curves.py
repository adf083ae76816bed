"""Seeded data from the library's models, around each entry's example. Benchmarks use this too."""

import numpy as np

from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.script import parse_model
from lsq_core.spec.library import library

MODELS = [name for name, entry in library().items() if entry.example]


def is_complex(name):
    return "j" in library()[name].formula


def response_of(name):
    return "yr + 1j*yi" if is_complex(name) else "y"


def curve(name, values, x):
    script = parse_model(f"{response_of(name)} = {name}(x)")
    roots = [response.right.root for response in script.responses]
    with np.errstate(all="ignore"):
        real, *imag = evaluate(script.scope.graph, roots, values | {"x": x})
    return real + 1j * imag[0] if imag else real


def drawn(name, seed, points=100, noise=0.01):
    """The data and the true values. `noise` is a share of the curve's range."""
    example, random = library()[name].example, np.random.default_rng([seed, *name.encode()])
    spacing = np.geomspace if example.spacing == "geometric" else np.linspace
    x = spacing(*example.x, points)
    values = {key: value * random.uniform(0.8, 1.2) for key, value in example.values.items()}
    y = curve(name, values, x)
    size = noise * np.ptp(y.real)
    parts = {"yr": y.real, "yi": y.imag} if is_complex(name) else {"y": y}
    return {"x": x} | {key: random.normal(each, size) for key, each in parts.items()}, values
