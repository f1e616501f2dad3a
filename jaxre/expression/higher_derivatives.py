"""The second and third derivatives of an expression that are not zero, and the places where it has none."""

from __future__ import annotations

from collections.abc import Mapping

from jaxre.expression.graph import ZERO, Key, Node, gradient, in_order

# The primitives that have a kink or a jump where their two arguments are equal, or where their only one is zero.
NOT_SMOOTH = ("max", "min", "abs", "sign", "<", "<=", "==")


def higher_derivatives(root: Node, place_of: Mapping[Key, int], order: int) -> dict[tuple[int, ...], Node]:
    """The derivatives of orders two to `order` in the symbols that have a place, by those places in rising order."""
    found: dict[tuple[int, ...], Node] = {}
    last: dict[tuple[int, ...], Node] = {(): root}
    for degree in range(1, order + 1):
        last = {
            (*places, place): derivative
            for places, node in last.items()
            for place, derivative in _slopes_from(node, place_of, max(places, default=0)).items()
        }
        if degree > 1:
            found |= last
    return found


def _slopes_from(node: Node, place_of: Mapping[Key, int], first: int) -> dict[int, Node]:
    """The slopes that are not zero, from one place on. The earlier ones follow by symmetry."""
    slopes = gradient(node, lambda key: place_of.get(key, -1) >= first)
    return {place_of[key]: slope for key, slope in slopes.items() if slope is not ZERO}


def switches(root: Node, place_of: Mapping[Key, int]) -> list[tuple[Node, Node]]:
    """The pairs of expressions at whose equality the root is not smooth in the symbols that have a place."""
    moving: set[Node] = set()
    pairs = []
    for node in in_order([root]):
        if (node.operation == "symbol" and node.value in place_of) or not moving.isdisjoint(node.arguments):
            moving.add(node)
            if node.operation in NOT_SMOOTH:
                other_side = node.arguments[1] if len(node.arguments) == 2 else ZERO
                pairs.append((node.arguments[0], other_side))
    return pairs
