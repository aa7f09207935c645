"""The units that a tree states for its quantities, wherever it does so."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from environment.exports.readers import trees
from environment.exports.vocabulary.legends import Legend, is_unit_word, quantity, unit_entry


def legend(tree: Any) -> Legend:
    found: defaultdict[str, set[str]] = defaultdict(set)
    for path, node in trees.walk(tree):
        if isinstance(node, dict):
            for name, unit in _stated(path.rpartition(".")[2], node):
                found[name].add(unit)
    return dict(found)


def _stated(owner: str, node: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each quantity and its unit, in an object that has the key `owner`."""
    is_table_of_units = any(map(is_unit_word, quantity(owner, with_unit_words=True).split()))
    for key, value in node.items():
        # A unit may be an object of its own, with a label and a symbol.
        unit = value.get("label", value.get("symbol")) if isinstance(value, dict) else value
        if not (isinstance(unit, str) and unit):
            continue
        if entry := unit_entry(key, unit, owner):
            yield entry
        elif is_table_of_units:
            yield quantity(key), unit
