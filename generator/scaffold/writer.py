"""An outline as the text of a model.

Text from the source reaches the module only as an ASCII name, a string literal or a docstring.
Whatever doesn't fit a line is written an item to a line, with the comma that keeps it so in ruff.
"""

from __future__ import annotations

import re
import textwrap
from dataclasses import dataclass
from decimal import Decimal

from brightpy.model import naming
from brightpy.model.checks import CONTEXT_MEMBERS, ENTITY_MEMBERS
from brightpy.rdf import datatypes as d
from brightpy.rdf import terms
from generator.scaffold import names
from generator.scaffold.hierarchy import Node, common_type, settle
from generator.scaffold.outline import Outline, Property
from generator.spelling import templates

_WIDTH = 88
_IMPORTS = (
    {
        "dataclasses": "dataclass",
        "datetime": "date datetime time timedelta",
        "decimal": "Decimal",
        "re": "search",
        "typing": "Annotated Protocol",
        "uuid": "UUID",
    },
    {
        "annotated_types": "Ge Gt Le Lt MaxLen MinLen Predicate",
        "brightpy": "EntityCollection Identifier InversePropertyType LangString PropertyType Uri "
        "ValueCollection Vocabulary entity",
    },
)
_IMPORTED = [name for part in _IMPORTS for line in part.values() for name in line.split()]
_NOT_FOR_CLASSES = (*_IMPORTED, "EntityContext", "Container", "None", "True", "False")


@dataclass(frozen=True)
class _Member:
    line: str
    doc: str | None = None


def write_model(outline: Outline) -> str:
    """The same outline always gives the same text."""
    return _Writer(outline).text()


class _Writer:
    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.nodes = settle(outline)
        self.prefixes = names.Prefixes(outline.prefixes)
        self.used = {"Vocabulary"}
        self.names: dict[Node, str] = {}
        self.attributes: dict[Node, dict[tuple[str, bool], str]] = {}
        self.sets = names.Scope(reserved=CONTEXT_MEMBERS)
        scope = names.Scope(name for name in _NOT_FOR_CLASSES if name[0].isupper())
        for node in sorted(self.nodes.values(), key=lambda n: (n.source.complex, n.source.iri)):
            source = node.source
            parts = names.words_for(source.iri, source.label)
            prefix = self._prefix_words(source.iri) if source.typed else ["Value"]
            name = scope.claim(names.pascal(parts), names.pascal([*prefix, *parts]))
            if not source.complex:
                # The reader takes either affix off again, and prefers the suffix.
                name = f"{name}Protocol" if name.endswith("Protocol") else f"I{name}"
                name = scope.claim(name, f"{naming.class_name(name)}Protocol")
            self.names[node] = name

    def _prefix_words(self, iri: str) -> list[str]:
        return names.words(self.prefixes.of(names.split(iri)[0]))

    def _use(self, name: str) -> str:
        self.used.add(name)
        return name

    def text(self) -> str:
        ordered = sorted(self.nodes.values(), key=lambda node: not node.source.complex)
        classes = [self._class(node) for node in ordered]
        imports = [
            [
                _import(module, used)
                for module, line in part.items()
                if (used := [name for name in line.split() if name in self.used])
            ]
            for part in _IMPORTS
        ]
        namespaces = sorted((prefix, iri) for iri, prefix in self.prefixes.used.items())
        template = templates().get_template("model.py.jinja")
        return template.render(
            doc=_paragraphs(self.outline.comment or "A model, first drafted by brightpy scaffold."),
            imports=[part for part in imports if part],
            namespaces=[(_quoted(prefix), _quoted(iri)) for prefix, iri in namespaces],
            classes=classes,
        )

    def _class(self, node: Node) -> dict[str, object]:
        source, name = node.source, self.names[node]
        bases = [self.names[base] for base in node.bases]
        members = []
        if source.complex:
            decorator = f"@{self._use('dataclass')}(frozen=True, kw_only=True)"
            if source.typed:
                members.append(_Member(f"__rdf_type__ = {self._curie(source.iri)}"))
        else:
            arguments = [self._curie(source.iri)]
            usual = naming.set_name(naming.class_name(name))
            if (set_name := self.sets.claim(usual)) != usual:
                arguments.append(f"set_name={_quoted(set_name)}")
            decorator = _fitted(f"@{self._use('entity')}(", arguments, ")")
            if not bases:
                members.append(self._identity(node))
            bases.append(self._use("Protocol"))
        members += filter(None, (self._member(node, prop) for prop in node.own))
        return {
            "decorator": decorator,
            "header": _fitted(f"class {name}(", bases, "):") if bases else f"class {name}:",
            "doc": _paragraphs(source.comment),
            "members": members,
        }

    def _curie(self, iri: str) -> str:
        return _quoted(self.prefixes.curie(iri))

    def _identity(self, node: Node) -> _Member:
        """One prefix for a whole family, in which an identity must name one entity."""
        stated = [each.source.identifier_prefix or "" for each in node.family]
        prefix = stated[0] if len(set(stated)) == 1 else names.shared_namespace(stated)
        if not terms.is_iri(prefix) or prefix.endswith("//"):
            shown = '""'
        else:
            shown = _quoted(f"{self.prefixes.of(prefix)}:")
        parts = ["str", f"{self._use('Identifier')}({shown})"]
        return _Member(_fitted(f"id: {self._use('Annotated')}[", parts, "]", 4))

    def _item(self, prop: Property) -> str:
        """The narrowest type that reads every value."""
        literals = prop.datatypes or prop.language_strings
        if prop.targets or prop.iris:
            if literals:
                return "Uri" if prop.datatypes == {terms.XSD + "anyURI"} else "str"
            target = None if prop.iris else common_type(prop.targets, self.nodes)
            return self.names[target] if target else "Uri"
        if prop.language_strings or terms.RDF + "langString" in prop.datatypes:
            return "LangString"
        if prop.datatypes == {terms.XSD + "anyURI"}:
            return "Uri"
        kinds = {d.BY_IRI.get(iri, d.STR) for iri in prop.datatypes}
        if len(kinds) > 1 and kinds <= {d.INT, d.DECIMAL, d.FLOAT}:
            return "float" if d.FLOAT in kinds else "Decimal"
        return kinds.pop().name if len(kinds) == 1 else "str"

    def _attribute(self, node: Node, prop: Property) -> str:
        """Names are given to a family at once, so that no base and no subclass clashes."""
        head = node.family[0]
        if head not in self.attributes:
            found = {(p.predicate, p.inverse): p for each in node.family for p in each.own}
            # An attribute would hide a type of its name from the annotations after it.
            hidden = {self._item(p) for each in node.family for p in each.own}
            hidden |= {"str", "list", "tuple", "frozenset", "mro", "self", "search"}
            scope = names.Scope([] if node.source.complex else ["id"], hidden | ENTITY_MEMBERS)
            given = self.attributes[head] = {}
            for key in sorted(found):
                parts = names.words_for(key[0], found[key].label) + ["of"] * key[1]
                qualified = names.snake([*self._prefix_words(key[0]), *parts])
                given[key] = scope.claim(names.snake(parts), qualified)
        return self.attributes[head][prop.predicate, prop.inverse]

    def _member(self, node: Node, prop: Property) -> _Member | None:
        item, in_value = self._use(self._item(prop)), node.source.complex
        target = common_type(prop.targets, self.nodes)
        is_link = target is not None and not target.source.complex and item == self.names[target]
        if prop.inverse and (in_value or not is_link or prop.ordered):
            return None
        rules, default = self._rules(prop, item), ""
        if prop.ordered or prop.max_count != 1:
            if rules:
                item = f"Annotated[{', '.join([item, *rules])}]"
            rules = self._sizes(prop)
            if in_value:
                hint = f"tuple[{item}, ...]" if prop.ordered else f"frozenset[{item}]"
                default = " = ()" if prop.ordered else " = frozenset()"
            else:
                holder = "EntityCollection" if is_link else "ValueCollection"
                hint = f"{'list' if prop.ordered else self._use(holder)}[{item}]"
        elif prop.min_count and not prop.inverse:
            hint = item
        else:
            hint, default = f"{item} | None", " = None" * in_value
        marker = self._use("InversePropertyType" if prop.inverse else "PropertyType")
        parts = [hint, f"{marker}({self._curie(prop.predicate)})", *rules]
        start = f"{self._attribute(node, prop)}: {self._use('Annotated')}["
        return _Member(_fitted(start, parts, f"]{default}", 4), _paragraphs(prop.comment))

    def _sizes(self, prop: Property) -> list[str]:
        """A list's counts are of lists, and an inverse changes without its holder being checked."""
        if prop.ordered or prop.inverse:
            return []
        limits = {"MinLen": prop.min_count or None, "MaxLen": prop.max_count}
        return [f"{self._use(rule)}({size})" for rule, size in limits.items() if size is not None]

    def _rules(self, prop: Property, item: str) -> list[str]:
        facets, rules = prop.facets, []
        limits: dict[str, int | Decimal | None] = {}
        if item in ("str", "Uri"):
            limits = {"MinLen": facets.min_length, "MaxLen": facets.max_length}
        elif item in ("int", "float", "Decimal"):
            limits = {"Ge": facets.min_inclusive, "Gt": facets.min_exclusive}
            limits |= {"Le": facets.max_inclusive, "Lt": facets.max_exclusive}
        for rule, limit in limits.items():
            if limit is None or not Decimal(limit).is_finite():
                continue
            if limit == int(limit):
                shown = str(int(limit))
            else:
                shown = str(float(limit))
                shown = shown if item == "float" else f'{self._use("Decimal")}("{limit}")'
            rules.append(f"{self._use(rule)}({shown})")
        if item in ("str", "Uri") and facets.pattern and _is_pattern(facets.pattern):
            test = f"lambda text: bool({self._use('search')}({_quoted(facets.pattern)}, text))"
            rules.append(f"{self._use('Predicate')}({test})")
        return rules


def _is_pattern(text: str) -> bool:
    try:
        re.compile(text)
    except re.error:
        return False
    return True


def _quoted(text: str) -> str:
    escaped = (
        each if each.isprintable() and each != "\\" else each.encode("unicode_escape").decode()
        for each in text
    )
    return '"' + "".join(escaped).replace('"', '\\"') + '"'


def _fitted(start: str, items: list[str], end: str, indent: int = 0) -> str:
    line, margin = start + ", ".join(items) + end, "\n" + " " * indent
    if indent + len(line) <= _WIDTH:
        return line
    return start + "".join(f"{margin}    {item}," for item in items) + margin + end


def _import(module: str, imported: list[str]) -> str:
    line = f"from {module} import {', '.join(imported)}"
    return line if len(line) <= _WIDTH else _fitted(f"from {module} import (", imported, ")")


def _paragraphs(text: str | None) -> str | None:
    parts = (" ".join(part.split()) for part in re.split(r"\n\s*\n", text or ""))
    wrapped = (
        textwrap.fill(part, _WIDTH - 10, break_long_words=False, break_on_hyphens=False)
        for part in parts
    )
    return "\n\n".join(filter(None, wrapped)) or None
