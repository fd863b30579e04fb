"""XML text as a tree of nodes that know their line, parsed without DTDs, entities or fetching.

Elements and attributes of other XML namespaces are extensions, and are left out.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from .attributes import EDM, EDMX, MAX_DEPTH
from .errors import EdmError

_EDMX_TAGS = frozenset({"Edmx", "DataServices", "Reference", "Include", "IncludeAnnotations"})
# Attributes of earlier versions that some version 4 services still write.
_OBSOLETE = frozenset({"Collation", "ConcurrencyMode", "FixedLength", "IsSideEffecting", "Mode"})


@dataclass(slots=True)
class Node:
    """A reader takes what it understands out of a node; `finish` refuses whatever is left."""

    tag: str
    attributes: dict[str, str]
    place: str
    children: list[Node] = field(default_factory=list)
    text: list[str] = field(default_factory=list)

    def error(self, cause: str) -> EdmError:
        return EdmError(self.place, cause)

    def require(self, name: str) -> str:
        if name not in self.attributes:
            raise self.error(f"the attribute {name} is missing")
        return self.attributes.pop(name)

    def take(self, *tags: str) -> list[Node]:
        taken = [child for child in self.children if child.tag in tags]
        if taken:
            self.children = [child for child in self.children if child.tag not in tags]
        return taken

    def take_one(self, tag: str) -> Node | None:
        taken = self.take(tag)
        if len(taken) > 1:
            raise taken[1].error(f"{self.tag} can have only one {tag}")
        return taken[0] if taken else None

    def take_text(self) -> str:
        text, self.text = "".join(self.text), []
        return text

    def finish(self) -> None:
        for name in self.attributes:
            if name not in _OBSOLETE:
                raise self.error(f"{self.tag} has no attribute {name}")
        if self.children:
            raise self.children[0].error(f"{self.children[0].tag} does not belong in {self.tag}")
        if text := self.take_text().strip():
            raise self.error(f"{self.tag} cannot hold text, such as {text[:40]!r}")


def parse_nodes(document: str | bytes) -> Node:
    parser = DefusedExpatParser(namespaceHandling=True, forbid_dtd=True)
    builder = _Builder(parser)
    parser.setContentHandler(builder)
    try:
        parser.feed(document)
        parser.close()
    except EdmError:
        raise
    except DefusedXmlException:
        cause = "a DOCTYPE is not allowed, since CSDL uses no DTD and no entities"
        raise EdmError(builder.position(), cause) from None
    except SAXParseException as error:
        place = f"line {error.getLineNumber()}, column {(error.getColumnNumber() or 0) + 1}"
        raise EdmError(place, f"the XML is not well-formed: {error.getMessage()}") from None
    except (ValueError, LookupError) as error:
        raise EdmError("line 1", f"the document's encoding cannot be read: {error}") from None
    return builder.open[0].children[0]


class _Builder(ContentHandler):
    def __init__(self, parser: DefusedExpatParser) -> None:
        super().__init__()
        self.parser = parser
        self.open = [Node("", {}, "")]
        self.foreign_depth = 0

    def position(self) -> str:
        column = (self.parser.getColumnNumber() or 0) + 1
        return f"line {self.parser.getLineNumber()}, column {column}"

    def startElementNS(self, name: tuple[str | None, str], qname: str | None, attrs: Any) -> None:
        namespace, tag = name
        at_root = len(self.open) == 1
        if self.foreign_depth or (namespace not in (None, EDM, EDMX) and not at_root):
            self.foreign_depth += 1
            return
        attributes = {local: value for (uri, local), value in attrs.items() if uri is None}
        label = attributes.get("Name") or attributes.get("Term")
        node = Node(tag, attributes, f"{self.position()} ({tag}{f' {label}' if label else ''})")
        expected = EDMX if tag in _EDMX_TAGS else EDM
        if at_root and tag != "Edmx":
            raise node.error("this is not a CSDL document, whose root is edmx:Edmx")
        if at_root and (namespace or "").startswith("http://schemas.microsoft.com/ado/"):
            raise node.error("this is OData version 3 or earlier; only 4.0 and 4.01 can be read")
        if namespace != expected:
            raise node.error(f"{tag} must be in the XML namespace {expected}")
        if len(self.open) > MAX_DEPTH:
            raise node.error(f"elements are nested more than {MAX_DEPTH} deep")
        self.open[-1].children.append(node)
        self.open.append(node)

    def endElementNS(self, name: tuple[str | None, str], qname: str | None) -> None:
        if self.foreign_depth:
            self.foreign_depth -= 1
        else:
            self.open.pop()

    def characters(self, content: str) -> None:
        if not self.foreign_depth:
            self.open[-1].text.append(content)
