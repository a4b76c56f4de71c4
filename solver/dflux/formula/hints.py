"""What to say of a name that a formula cannot use."""

from collections.abc import Sequence

from dflux.errors import nearest
from dflux.formula.functions import CONSTANTS, FUNCTIONS
from dflux.formula.names import Scope, free_in, variables_of

_OTHER_NAMES = {"ln": "log", "heaviside": "H", "sgn": "sign", "if": "where"}
_OTHER_NAMES |= {"log10": "log(...)/log(10)", "log2": "log(...)/log(2)", "lg": "log(...)/log(10)"}
# What traffic, reservoirs, settling and hydrology call the conserved quantity.
_UNKNOWNS = {"rho", "ρ", "density", "s", "sw", "s_w", "c", "h", "phi", "φ", "theta", "θ"}


def dependence(scope: Scope) -> str:
    variables = " and ".join(variables_of(scope))
    return f"this formula may depend on {f'{variables} only' if variables else 'no variable'}"


def cure_for(word: str, scope: Scope, words: Sequence[str], called: bool) -> str:
    """For the unknown `word`, in a formula of the tokens `words`."""
    if word in ("u", "x", "t"):
        return dependence(scope)
    variables = set(variables_of(scope))
    usable = [each for each, meaning in scope.items() if free_in(meaning) <= variables]
    values = [*usable, *CONSTANTS]
    has_state = any("u" in free_in(scope[each]) for each in words if each in scope)
    rename = (
        f'the unknown is called u: write u, or put {word} = "u" under [functions]; '
        "a constant goes in [parameters]"
    )
    same = [each for each in values if each.lower() == word.lower()]
    if "u" in variables and word.lower() in _UNKNOWNS and not same:
        return rename
    for cut in range(1, min(len(word), 20)):
        if word[:cut] in values and word[cut:] in (*values, *FUNCTIONS):
            return f'did you mean "{word[:cut]}*{word[cut:]}"?'
    if match := _OTHER_NAMES.get(word.lower()) or nearest(word, [*values, *FUNCTIONS]):
        return f'did you mean "{match}"?'
    if called and len(word) > 2:
        return f"define it in [functions]; the functions are {', '.join(sorted(FUNCTIONS))}"
    if "u" in variables and not has_state:
        return rename
    return f"use {', '.join(values[:12])}, or define it in [parameters]"
