"""Reads an expression such as "(a & b) - c". It is parsed, and never run as code."""

import operator
import re
from collections.abc import Callable, Mapping

from gumbel_sketch.errors import UsageError
from gumbel_sketch.sets.expression import Expression
from gumbel_sketch.sketch import Sketch

Set = Sketch | Expression

# As in Python, from the loosest to the tightest.
_OPERATORS: list[tuple[str, Callable[[Set, Set], Set]]] = [
    ("|", operator.or_),
    ("^", operator.xor),
    ("&", operator.and_),
    ("-", operator.sub),
]
_MOST_DEPTH = 50


def evaluate(text: str, sets: Mapping[str, Sketch]) -> Set:
    tokens = re.findall(r""""[^"]*"|'[^']*'|[\w.]+|\S""", text)[::-1]

    def refusal(wanted: str) -> UsageError:
        found = repr(tokens[-1]) if tokens else "the end"
        return UsageError(f"--expr {text!r}: expected {wanted}, but found {found}")

    def take(token: str) -> bool:
        return tokens[-1:] == [token] and bool(tokens.pop())

    def joined(level: int, depth: int) -> Set:
        if level == len(_OPERATORS):
            return operand(depth)
        symbol, apply = _OPERATORS[level]
        result = joined(level + 1, depth)
        while take(symbol):
            result = apply(result, joined(level + 1, depth))
        return result

    def operand(depth: int) -> Set:
        if depth < _MOST_DEPTH and take("("):
            result = joined(0, depth + 1)
            if not take(")"):
                raise refusal("')' or one of & | - ^")
            return result
        name = tokens[-1] if tokens else None
        name = name[1:-1] if name and len(name) > 1 and name[0] in "\"'" else name
        if name is None or name not in sets:
            raise refusal(f"one of {', '.join(sets)}")
        tokens.pop()
        return sets[name]

    result = joined(0, 0)
    if tokens:
        raise refusal("one of & | - ^")
    return result
