"""JSON and XML as one kind of tree, made of dicts, lists and plain values, and paths in it."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from environment.exports.readers.xml_tree import LINE
from pfl.errors import InputError

_GAP = re.compile(r"\s*")
_MOST_LISTS, _MOST_FIELDS, _SAMPLED = 5, 25, 20


class Place(NamedTuple):
    """A `node`, and the nodes that it is `within`, from the nearest outwards."""

    node: Any
    within: tuple[Any, ...] = ()

    def child(self, node: Any) -> "Place":
        return Place(node, (self.node, *self.within))


def of_json(path: Path, text: str) -> Any:
    """The document, or a list of those that follow one another, as in JSON Lines."""
    decoder, documents, end = json.JSONDecoder(parse_int=float), [], 0
    try:
        while (gap := _GAP.match(text, end)) and gap.end() < len(text):
            document, end = decoder.raw_decode(text, gap.end())
            documents.append(document)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is damaged JSON ({error}). Download it again.") from None
    return documents[0] if len(documents) == 1 else documents


def of_xml(element: Element) -> Any:
    """Attributes and children are keys, and a tag that repeats is a list.

    An element with neither is its text. Beside them, its text has the key `text`.
    """
    node: dict[str, Any] = {
        key.rpartition(":")[2]: value
        for key, value in element.attrib.items()
        if key != LINE and not key.startswith(("xmlns", "xsi:"))
    }
    text = (element.text or "").strip()
    children: dict[str, list[Any]] = {}
    for child in element:
        children.setdefault(child.tag, []).append(of_xml(child))
    node |= {tag: own if len(own) > 1 else own[0] for tag, own in children.items()}
    return node | {"text": text} if node and text else node or text


def is_plain(node: Any) -> bool:
    return not isinstance(node, dict | list)


def follow(place: Place, path: str) -> list[Place]:
    """Where a `path` of keys, joined by dots, leads.

    In a list, a number picks one entry, `unit=kWh` picks those that say so, and any other key is
    looked up in each. `*` stands for every key.
    """
    if not path:
        return [place]
    node, (key, _, rest) = place.node, path.partition(".")
    entries = node if isinstance(node, list) else [node]
    if isinstance(node, dict) and (own := _own_key(node, path)):
        children, rest = [node[own]], path[len(own) + 1 :]
    elif key == "*":
        children = list(node.values()) if isinstance(node, dict) else entries
    elif key.isdecimal():
        children = entries[int(key) :][:1]
    elif "=" in key:
        name, _, wanted = key.partition("=")
        children = [
            entry
            for entry in entries
            if any(_says(found.node, wanted) for found in follow(Place(entry), name))
        ]
    else:
        children, rest = node if isinstance(node, list) else [], path
    return [found for child in children for found in follow(place.child(child), rest)]


def _own_key(node: dict[str, Any], path: str) -> str | None:
    """The key with which the path begins. It may hold dots itself, as 1.8.0 does."""
    keys = path.split(".")
    starts = (".".join(keys[:count]) for count in range(1, len(keys) + 1))
    return next((start for start in starts if start in node), None)


def _says(node: Any, wanted: str) -> bool:
    text = f"{node:.15g}" if isinstance(node, float) else str(node)
    return text.casefold() == wanted.casefold()


def described(tree: Any) -> str:
    """The paths to the longest lists and to the fields in and around them, for a refusal."""
    lists: Counter[str] = Counter()
    fields: dict[str, None] = {}
    for path, node in walk(tree):
        if isinstance(node, list):
            lists[path] += len(node)
        elif is_plain(node) and path:
            fields[path] = None
    longest = [
        f"'{path:.120}' ({count:,} entries)" for path, count in lists.most_common(_MOST_LISTS)
    ]
    first = next((path for path, _ in lists.most_common(1)), "")
    nearest = sorted(fields, key=lambda path: not path.startswith(first))
    shown = [f"'{path:.120}'" for path in nearest[:_MOST_FIELDS]]
    more = ", …" if len(fields) > _MOST_FIELDS else ""
    return (
        f"Its lists are: {', '.join(longest) or 'none'}. "
        f"Its values are: {', '.join(shown) or 'none'}{more}."
    )


def walk(node: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Each node and its path. Of a list, only the first entries are visited."""
    yield path, node
    if isinstance(node, dict):
        for key, child in node.items():
            yield from walk(child, f"{path}.{key}" if path else key)
    elif isinstance(node, list):
        for child in node[:_SAMPLED]:
            yield from walk(child, path)
