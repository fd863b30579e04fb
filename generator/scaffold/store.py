"""An outline of the data in a store, inferred from a survey of it.

A type derives from another if all its instances have the other too, and the other has more. It is
complex if all its instances are parts. Parts that share no type get a class named after the
predicate that holds them. A property that no annotation could read is left out, with a note.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

from brightpy.rdf import terms
from brightpy.storage.store import Engine
from generator.scaffold.names import shared_namespace
from generator.scaffold.outline import Class, Outline, Property
from generator.scaffold.survey import IRI, LANGUAGE, LIST, OTHER, PART, RDFS, Group, Survey, Values

_UNMAPPED = {term[1:-1] for term in (terms.TYPE, terms.VERSION)}
_HELD_BY = "urn:brightpy:held-by:"


def read_store(engine: Engine, prefixes: Mapping[str, str] | None = None) -> Outline:
    with engine.reading():
        return replace(_Inference(Survey(engine)).outline(), prefixes=prefixes or {})


class _Inference:
    def __init__(self, survey: Survey) -> None:
        self.groups = survey.groups()
        self.unreadable = survey.unreadable()
        self.endless, endless_types = survey.endless()
        self.notes: set[str] = set()
        named = {iri for g, members in self.groups.items() for iri in (g.iri, *members.usages)}
        self.labels = survey.texts(named, RDFS + "label")
        self.comments = survey.texts(named, "http://www.w3.org/2004/02/skos/core#definition")
        self.comments |= survey.texts(named, RDFS + "comment")
        self.types = {
            group.iri: members
            for group, members in sorted(self.groups.items())
            if group.typed and self._is_usable(group.iri)
        }
        self.complex = {
            iri
            for iri, members in self.types.items()
            if members.held_parts == members.count and iri not in endless_types
        }
        self.wanted = [Group(iri) for iri in self.types]

    def _is_usable(self, iri: str) -> bool:
        if not terms.is_iri(iri):
            self.notes.add(f"{iri!r} is left out, since it is not a well-formed IRI.")
            return False
        return not iri.startswith("urn:brightpy:") and iri != terms.RDF + "List"

    def outline(self) -> Outline:
        # A class may add to the list the groups of parts that it holds.
        classes = tuple(self._class(group) for group in self.wanted)
        return Outline(classes, notes=tuple(sorted(self.notes)))

    def _ancestors(self, iri: str) -> Iterator[str]:
        members = self.types[iri]
        for other, shared in sorted(members.types.items()):
            alike = other in self.types and (other in self.complex) == (iri in self.complex)
            if alike and shared == members.count < self.types[other].count:
                yield other

    def _class(self, group: Group) -> Class:
        members = self.groups[group]
        found = (self._property(group, predicate) for predicate in sorted(members.usages))
        properties = tuple(filter(None, found))
        if not group.typed:
            return Class(_HELD_BY + group.iri, properties=properties, complex=True, typed=False)
        prefix = shared_namespace([members.first, members.last])
        return Class(
            group.iri,
            self.labels.get(group.iri),
            self.comments.get(group.iri),
            tuple(self._ancestors(group.iri)),
            properties,
            complex=group.iri in self.complex,
            identifier_prefix=None if prefix == members.first else prefix,
        )

    def _belongs_below(self, iri: str, predicate: str) -> bool:
        """Whether the instances of one derived entity type are the only ones that have it."""
        holders = self.types[iri].usages[predicate].holders
        below = (other for other in self.types[iri].types if other in self.types)
        return any(
            (usage := self.types[other].usages.get(predicate))
            and usage.holders == holders
            and iri in self._ancestors(other)
            for other in below
        )

    def _property(self, group: Group, predicate: str) -> Property | None:
        if predicate in _UNMAPPED or not self._is_usable(predicate):
            return None
        if group.typed and self._belongs_below(group.iri, predicate):
            return None
        members = self.groups[group]
        usage = members.usages[predicate]
        ordered = set(usage.values.kinds) == {LIST} and usage.most == 1
        prop = Property(
            predicate,
            self.labels.get(predicate),
            self.comments.get(predicate),
            min_count=int(usage.holders == members.count and usage.most == 1),
            max_count=1 if usage.most == 1 and not ordered else None,
            ordered=ordered,
        )
        in_value = not group.typed or group.iri in self.complex
        found = self._with_values(prop, usage.items if ordered else usage.values, in_value)
        if isinstance(found, Property):
            return found
        owner = f"<{group.iri}>" if group.typed else f"the values of <{group.iri}>"
        self.notes.add(f"<{predicate}> of {owner} is left out, since {found}. Its triples stay.")
        return None

    def _with_values(self, prop: Property, values: Values, in_value: bool) -> Property | str:
        """The property with what it holds, or the reason why it can't be read."""
        kinds, total = set(values.kinds), values.kinds.total()
        if LIST in kinds:
            return "its lists are nested, or stand beside other values"
        if OTHER in kinds:
            return "it holds quoted triples"
        shared = [iri for iri, n in values.types.items() if n == total and iri in self.types]
        shared.sort(key=lambda iri: (self.types[iri].count, iri))
        if not kinds <= {PART, IRI}:
            shared = []
        if shared and shared[0] not in self.complex:
            return replace(prop, targets=frozenset(shared[:1]))
        if kinds == {PART}:
            if in_value and prop.predicate in self.endless:
                return "its blank nodes form a cycle, or nest too deeply"
            if shared:
                return replace(prop, targets=frozenset(shared[:1]))
            if (held := Group(prop.predicate, False)) not in self.groups:
                return "it holds the cells of a list"
            if held not in self.wanted:
                self.wanted.append(held)
            return replace(prop, targets=frozenset({_HELD_BY + prop.predicate}))
        if PART in kinds:
            return "it mixes blank nodes with other values"
        datatypes = kinds - {IRI, LANGUAGE}
        stored_as = terms.FIRST[1:-1] if prop.ordered else prop.predicate
        if any((stored_as, kind) in self.unreadable for kind in datatypes):
            datatypes.add(terms.XSD + "string")
            self.notes.add(f"<{prop.predicate}> is text, since some values fit no narrower type.")
        return replace(
            prop,
            datatypes=frozenset(datatypes),
            language_strings=LANGUAGE in kinds,
            iris=IRI in kinds,
        )
