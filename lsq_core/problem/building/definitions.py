"""The definitions and functions of a request: each must be used, and hide no other name."""

from collections.abc import Container, Iterable
from dataclasses import replace

from lsq_core.formula.parse import parse
from lsq_core.formula.scope import Declaration, Formula, Scope
from lsq_core.formula.script import parse_model, parse_residuals
from lsq_core.formula.tokens import syntax_error
from lsq_core.spec.errors import LsqError
from lsq_core.spec.request import SolveRequest
from lsq_core.variables import Variables


class _Taken(Container[str]):
    def __init__(self, parameters: Iterable[str], variables: Container[str]) -> None:
        self._parameters = {name.partition("[")[0] for name in parameters}
        self._variables = variables

    def __contains__(self, name: object) -> bool:
        return name in self._parameters or name in self._variables


def scope_for(
    parameters: Iterable[str], variables: Container[str], complex_names: Container[str] | None = ()
) -> Scope:
    """A new one, in which what is built in yields to these names."""
    return Scope(taken=_Taken(parameters, variables), complex=complex_names)


def parse_formulas(request: SolveRequest, scope: Scope) -> None:
    """Those that may declare something, for the sake of the `scope`."""
    if request.model is not None:
        parse_model(request.model, scope)
    elif request.residuals is not None:
        parse_residuals(request.residuals, scope)


def parse_derived(request: SolveRequest, scope: Scope) -> dict[str, Formula]:
    scope = replace(scope, complex=())
    return {
        label: parse(text, f"derived.{label}", scope, elements=request.residuals is not None)
        for label, text in request.derived.items()
    }


def parse_constraints(request: SolveRequest, scope: Scope) -> dict[str, Formula]:
    """By their fields."""
    scope = replace(scope, complex=())
    texts = {f"constraints.{at}": text for at, text in enumerate(request.constraints)}
    return {field: parse(text, field, scope, elements=True) for field, text in texts.items()}


def check_declarations(scope: Scope, request: SolveRequest, variables: Variables) -> None:
    """Once the formulas are parsed in that scope."""
    if scope.declarations:
        parse_derived(request, scope)
        parse_constraints(request, scope)
    for (name, is_function), declaration in scope.declarations.items():
        if not is_function and name in request.params:
            problem = "is defined, and so is no parameter. Remove it from 'params'"
        elif not is_function and name in request.derived:
            problem = "is in 'derived' too. Remove it there: such a definition is reported anyway"
        elif not is_function and name in variables and variables.own_name(name) == name:
            problem = (
                f"is a variable already. Choose another name, or write {name} = … to fit to it"
            )
        elif (name, is_function) not in scope.used:
            problem = "is defined but never used. Use it in a later line, or remove it"
            problem += "" if is_function else "; to report a quantity, put it in 'derived'"
        else:
            continue
        raise _refusal(declaration, f"'{name}' {problem}.")


def _refusal(declaration: Declaration, problem: str) -> LsqError:
    line = declaration.body
    return syntax_error(line.text, declaration.name.at, problem, line.field)
