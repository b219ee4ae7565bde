"""Set expressions over sketches."""

from __future__ import annotations

import functools
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from gumbel_sketch import settings
from gumbel_sketch.errors import SketchError
from gumbel_sketch.sketch import Sketch
from gumbel_sketch.values.rules import type_name

if TYPE_CHECKING:
    from gumbel_sketch.sets.likelihood import Flags
    from gumbel_sketch.sets.regions import Regions

# The work grows eightfold with each one more.
MOST_OPERANDS = 8


class _Leaf:
    """A copy of a sketch. Two dense sketches may be equal though their sets are not."""

    def __init__(self, sketch: Sketch) -> None:
        self.sketch = sketch.copy()
        self.identity = sketch.is_exact or id(sketch), self.sketch.to_bytes()


class _Node(NamedTuple):
    """The values that are in all, any, an odd number or at `least` so many of the parts.

    With "-", they are in the first part and in none of the others.
    """

    symbol: str
    parts: tuple[_Node | _Leaf, ...]
    least: int = 0


class Expression:
    """What &, - and ^ on sketches give, and `at_least`. It keeps copies of its sketches."""

    def __init__(self, root: _Node) -> None:
        self._root = root
        self._leaves: dict[object, _Leaf] = {leaf.identity: leaf for _, leaf in _uses(root)}
        first, *others = (leaf.sketch.seed for leaf in self._leaves.values())
        for seed in others:
            settings.expect_same_seed(first, seed)
        # Sketches that only ever stand side by side in unions can be one operand.
        places: dict[object, set[object]] = defaultdict(set)
        for place, leaf in _uses(root):
            places[leaf.identity].add(place)
        operands: dict[object, list[object]] = defaultdict(list)
        for identity, own in places.items():
            operands[frozenset(own)].append(identity)
        self._operands = list(operands.values())
        if len(operands) > MOST_OPERANDS:
            raise SketchError(
                f"the expression has {len(operands)} operands, and at most {MOST_OPERANDS} can be "
                "estimated; sketches joined by | count as one"
            )

    @functools.cached_property
    def _model(self) -> tuple[Regions, Flags]:
        import numpy as np

        from gumbel_sketch.sets.regions import Regions

        regions = np.arange(1, 1 << len(self._operands))
        is_in = {
            each: regions >> bit & 1 == 1 for bit, own in enumerate(self._operands) for each in own
        }
        sketches = [
            Sketch.union(self._leaves[each].sketch for each in own) for own in self._operands
        ]
        return Regions([sketches]), _holds(self._root, is_in)

    def _figures(self, confidence: float = 0.95) -> list[float]:
        regions, wanted = self._model
        return list(map(float, regions.figures(wanted, confidence)[:, 0]))

    def estimate(self) -> float:
        """The number of values in the set."""
        return self._figures()[0]

    def interval(self, confidence: float = 0.95) -> tuple[float, float]:
        """Bounds that hold the true number with this chance."""
        _, low, high = self._figures(confidence)
        return low, high

    @property
    def is_exact(self) -> bool:
        """Whether the estimate is a plain count, as it is while all the sketches are exact."""
        _, low, high = self._figures()
        return low == high

    def __and__(self, other: Sketch | Expression) -> Expression:
        return combined("&", self, other)

    def __or__(self, other: Sketch | Expression) -> Expression:
        return combined("|", self, other)

    def __xor__(self, other: Sketch | Expression) -> Expression:
        return combined("^", self, other)

    def __sub__(self, other: Sketch | Expression) -> Expression:
        return combined("-", self, other)

    __ror__ = __or__

    def __repr__(self) -> str:
        count, low, high = (f"{figure:,.0f}" for figure in self._figures())
        text = f"exactly {count}" if self.is_exact else f"about {count} ({low} to {high})"
        is_unseen = self.interval()[0] == 0 and not self.is_exact
        return f"<Expression: {text}{', cannot be told from zero' * is_unseen}>"


def combined(symbol: str, left: Sketch | Expression, right: object) -> Expression:
    if not isinstance(right, Sketch | Expression):
        return NotImplemented  # type: ignore[no-any-return]
    first, second = _part(left), _part(right)
    # Flat, so that a - b - c shows itself as a - (b | c), and a long chain is no deep tree.
    parts = (*_parts_of(first, symbol), *_parts_of(second, "|" if symbol == "-" else symbol))
    return Expression(_Node(symbol, parts))


def at_least(count: int, sets: Iterable[Sketch | Expression]) -> Expression:
    """The values that are in `count` or more of these sketches or expressions."""
    if operator.index(count) < 1:
        raise ValueError(f"count must be 1 or more, not {count}")
    parts = tuple(map(_part, sets))
    if count > len(parts):
        return Expression(_Node("|", (_Leaf(Sketch(seed=_seed_of(parts))),)))
    return Expression(_Node("|", parts) if count == 1 else _Node("at least", parts, count))


def _seed_of(parts: tuple[_Node | _Leaf, ...]) -> int:
    return next((leaf.sketch.seed for _, leaf in _uses(_Node("|", parts))), 0)


def _part(operand: object) -> _Node | _Leaf:
    if isinstance(operand, Sketch):
        return _Leaf(operand)
    if not isinstance(operand, Expression):
        raise TypeError(f"expected sketches or expressions, but one is a {type_name(operand)}")
    return operand._root


def _parts_of(part: _Node | _Leaf, symbol: str) -> tuple[_Node | _Leaf, ...]:
    return part.parts if isinstance(part, _Node) and part.symbol == symbol else (part,)


def _uses(node: _Node) -> Iterator[tuple[object, _Leaf]]:
    """Each leaf with its place. The parts of one union share theirs."""
    for position, part in enumerate(node.parts):
        is_in_union = node.symbol == "|" or (node.symbol == "-" and position > 0)
        if isinstance(part, _Leaf):
            yield (id(node), -1 if is_in_union else position), part
        else:
            yield from _uses(part)


def _holds(part: _Node | _Leaf, is_in: Mapping[object, Flags]) -> Flags:
    """For each region, whether its values are in this set."""
    if isinstance(part, _Leaf):
        return is_in[part.identity]
    first, *others = (_holds(each, is_in) for each in part.parts)
    if part.symbol == "at least":
        return sum(others, first.astype(int)) >= part.least
    joins: dict[str, Callable[[Flags, Flags], Flags]] = {
        "&": operator.and_,
        "|": operator.or_,
        "^": operator.xor,
        "-": lambda kept, taken: kept & ~taken,
    }
    return functools.reduce(joins[part.symbol], others, first)
