"""An XML document as a tree without namespaces, each element with its line."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from pfl.errors import InputError

# The attribute that holds an element's line.
LINE = "line"


def read_xml(path: Path, text: str) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate()

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag.rpartition(":")[2], {**attributes, LINE: str(parser.CurrentLineNumber)})

    def refuse_entity(*_: object) -> None:
        # Entities can swell a small file beyond any memory, or stand for other files.
        raise InputError(f"{path} declares XML entities, which are not read. Export it as CSV.")

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is damaged XML ({error}). Download it again.") from None
    return builder.close()
