"""The terms of a model that is a sum, such as its peaks or its decays."""

import numpy as np

from lsq_core.arrays import Floats
from lsq_core.dispatch.stored_fit import StoredFit
from lsq_core.formula.decomposition import terms_of
from lsq_core.formula.evaluate import evaluate
from lsq_core.formula.linearity import is_affine
from lsq_core.models.model import RESPONSE

_MOST_TERMS = 40


def terms_at(
    fit: StoredFit, columns: dict[str, Floats], variable: str, asked: bool
) -> list[Floats]:
    """Unless they are `asked` for, those of a sum of several shapes, each on top of the rest.

    A shape is a term that is not linear in its parameters. The rest is their baseline.
    """
    if fit.model.expression is None:
        return []
    graph, root = fit.model.expression
    if RESPONSE in fit.model.variables:
        root = graph.substitute(root, {RESPONSE: graph.constant(fit.at)})
    terms = terms_of(graph, root)
    if not 1 < len(terms) <= _MOST_TERMS:
        return []
    known = dict(zip(fit.model.parameters, fit.values, strict=True)) | columns
    found = evaluate(graph, [node for node, _ in terms], known)
    shape = columns[variable].shape
    values = [
        np.broadcast_to(factor * each, shape)
        for (_, factor), each in zip(terms, found, strict=True)
    ]
    if asked:
        return values
    is_shape = [
        variable in graph.names_in(node) and not is_affine(graph, node, fit.model.parameters)
        for node, _ in terms
    ]
    baseline = sum(each for each, own in zip(values, is_shape, strict=True) if not own)
    shapes = [each + baseline for each, own in zip(values, is_shape, strict=True) if own]
    return shapes if len(shapes) > 1 else []
