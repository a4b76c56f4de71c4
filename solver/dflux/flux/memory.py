"""A cache of results about a parsed formula (a tree), which lasts as long as the tree does.

Equal formulas are represented by the same tree object. So a result is computed once, and is reused
by the validation, by every grid of a study, after a range is widened, and by later cases of a fit
or a sweep in which the formula is unchanged.
"""

from collections.abc import Callable, Hashable
from copy import copy
from typing import Any
from weakref import WeakKeyDictionary

from dflux.arrays import BLOCK
from dflux.formula.tree import Node

# The most results that are kept for one tree.
_FINDINGS = 32

_found: WeakKeyDictionary[Node, dict[Hashable, Any]] = WeakKeyDictionary()


def recalled[V](tree: Node, question: Hashable, find: Callable[[], V]) -> V:
    """The cached result for `tree` under the key `question`, computed by `find` if it is missing.
    The result must not refer to the tree, or the tree would never be freed. Long arrays are not
    cached."""
    known = _found.setdefault(tree, {})
    try:
        answer = known[question]
    except KeyError:
        answer = find()
        if getattr(answer, "size", 0) > BLOCK:
            return answer
        if len(known) >= _FINDINGS:
            known.clear()
        known[question] = answer
    return copy(answer)
