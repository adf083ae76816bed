"""`y ~ a + b + c`, in which R's lm would give each term a coefficient, and add an intercept."""

import re

from lsq_core.spec.codes import WarningCode
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables

_NAME = r"(?:`[^`]++`|[^\W\d][\w.]*+)"
_SUM_OF_NAMES = re.compile(rf"([^~=;#\n]++)~\s*+({_NAME}(?:\s*+\+\s*+{_NAME})++)\s*+")


def as_r_means_it(request: SolveRequest, variables: Variables) -> SolveRequest:
    """With a parameter it is solved as written. With none, only R's meaning is left."""
    if not (found := _SUM_OF_NAMES.fullmatch(request.model or "")):
        return request
    left, terms = found[1].strip(), dict.fromkeys(re.findall(_NAME, found[2]))
    names = {term: term.strip("`") for term in terms}
    columns = [t for t, name in names.items() if name in variables and name not in request.params]
    if not columns:
        return request

    def unused(name: str) -> str:
        return unused(f"{name}_") if name in variables else name

    words = [re.sub(r"\W+", "_", names[term]).strip("_") for term in columns]
    if len(set(words)) < len(words) or not all(f"b_{word}".isidentifier() for word in words):
        words = [str(number) for number in range(1, len(columns) + 1)]
    products = (f"{unused(f'b_{word}')}*{term}" for word, term in zip(words, columns, strict=True))
    model = f"{left} = {unused('intercept')} + {' + '.join(products)}"
    if len(columns) < len(terms):
        variables.warn(
            WarningCode.POSSIBLE_SLIP,
            "The model was fitted as written, with no coefficient on any variable. For what R's lm "
            f"would fit, write {model[:300]}. If the plain sum is meant, write = in place of ~.",
        )
        return request
    variables.warn(
        WarningCode.POSSIBLE_SLIP,
        f"The model as written has no parameter, so it was read as R's lm would: {model[:300]}. "
        "Write that, or the model that is meant, with each parameter named.",
    )
    return request.model_copy(update={"model": model})
