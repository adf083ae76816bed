"""What was probably meant by a name with brackets after it that is no function."""

from difflib import get_close_matches

from lsq_core.formula.functions import FUNCTIONS
from lsq_core.spec.library import library

MAKE_REAL = "Take its real(…), imag(…), abs(…) or angle(…)."
_MEANT = {
    "LOG": "log10(…), or ln(…) for the natural logarithm",
    "Sinc": "sinc(x/pi) for sin(x)/x",
    "ATAN2": "atan2(y, x), with y first",
    **dict.fromkeys(("convolve", "np.convolve"), "conv(f, k)"),
    **dict.fromkeys(("interp1", "approx"), "interp(u, xs, ys), with the table last"),
    **dict.fromkeys(("quad", "integrate", "Integrate"), "integral(f, u, a, b)"),
    "replicates": "replicates(…) as the whole of a left side",
}


def unknown_function(name: str, written: str, is_apart: bool, is_left: bool) -> str:
    """`written` has the brackets too, and `is_apart` says that a space comes before them."""
    problem = f"There is no function '{name}'."
    column = f"If that is a column's name, put it between backticks: `{written}`."
    if name in _MEANT:
        return f"{problem} Write {_MEANT[name]}."
    if name in library():
        return f"The library's {name}(…) belongs in 'model' or 'residuals'. {column}"
    if is_left and not is_apart and (near := _misspelt(name)):
        return f"{problem} Did you mean '{near}'? {column}"
    if is_left and not is_apart:
        return (
            f"{problem} Write the response alone, as in {name} = …, or define a function with "
            f"{written} := …. {column}"
        )
    if not is_apart and (near := _misspelt(name)):
        return f"{problem} Did you mean '{near}'?"
    product = "" if is_left else f" To multiply, write {name}*(…)."
    return f"{problem}{product} {column}"


def _misspelt(written: str) -> str | None:
    name = written.rpartition(".")[2].lower()[:30]
    known = (*FUNCTIONS, "interp", "integral", *library())
    alike = [each for each in known if abs(len(each) - len(name)) < 2]
    shuffled = [each for each in alike if sorted(each) == sorted(name)]
    return next(iter(shuffled + get_close_matches(name, alike, n=1, cutoff=0.75)), None)
