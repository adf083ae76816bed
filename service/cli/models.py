"""`lsq models`."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import click

from lsq_core.spec.library import LibraryModel, ModelList, library
from lsq_core.spec.phrases import suggestion
from lsq_core.spec.result_fields import to_json
from lsq_core.spec.text_layout import wrapped
from service.cli.terminal import show


@click.command()
@click.argument("words", nargs=-1, metavar="[WORD]...")
@click.option("--json", "as_json", is_flag=True, help="Print the models as JSON.")
def models(words: Sequence[str], as_json: bool) -> None:
    """List the library's models, or those whose name, field or description has a WORD.

    \b
      lsq models peak
      lsq solve spectrum.csv --model 'y = voigt(x) + line(x)'
    """
    found = [
        each
        for each in library().values()
        if not words
        or any(
            word.lower() in f"{each.name} {each.field} {each.description}".lower() for word in words
        )
    ]
    if not found:
        raise click.UsageError(f"No model matches.{suggestion(words[0], library())}")
    if as_json:
        click.echo(to_json(ModelList(models=found)))
        return
    fields = groupby(found, lambda each: each.field)
    show("\n\n".join("\n".join([name.capitalize(), *_lines(list(own))]) for name, own in fields))


def _lines(entries: Sequence[LibraryModel]) -> Iterator[str]:
    for entry in entries:
        yield from (f"  {line}" for line in wrapped(f"{entry.name}: {entry.description}", 2))
        facts = [entry.formula, *(f"{key} := {text}" for key, text in entry.definitions.items())]
        listed = {"parameters": entry.parameters, "derived": entry.derived}
        facts.append("; ".join(f"{key}: {', '.join(each)}" for key, each in listed.items() if each))
        yield from (f"      {line}" for fact in facts for line in wrapped(fact, 2))
