"""How one entity type's keys and IRIs give each other.

Different keys never give one IRI. A scalar part is one segment, since the separator is escaped in
it. An entity's key is put in as it is, and a missing part is left out, so those take a varying
number of segments; one such part per key can be told apart by counting. Any further ones are
forced into a single segment.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import UUID, uuid4

from brightpy.errors import ModelError
from brightpy.model.schema import EntityType, Property
from brightpy.rdf import keys, terms
from brightpy.rdf.datatypes import GUID_TYPE, INT, STR, Datatype
from brightpy.rdf.terms import GENID, Term


@dataclass(frozen=True, eq=False, repr=False)
class Identity:
    id_property: Property | None
    prefix: str
    """What new IRIs start with. It is "" when the identity is the whole IRI."""
    declared: bool
    """Without a declared prefix, an identity that is a UUID goes under the genid prefix."""
    prefixes: tuple[str, ...]
    """Every prefix that an entity of this type or of a related one may have, longest first."""
    key: tuple[Property, ...] = ()
    """The key properties as they were declared."""
    separator: str = "/"
    converter: Callable[[Any], str] | None = None

    @cached_property
    def parts(self) -> tuple[Property, ...]:
        """The stored properties behind the key: a foreign key stands for its link."""
        return tuple(prop.link or prop for prop in self.key)

    @cached_property
    def id_type(self) -> Datatype:
        declared = self.id_property.type if self.id_property else STR
        assert isinstance(declared, Datatype)
        return declared

    @cached_property
    def scalar_key(self) -> Property | None:
        """The one key property, if the key is a single scalar. Foreign keys show its value."""
        return self.key[0] if len(self.key) == 1 and not self.key[0].is_link else None

    @property
    def key_type(self) -> Datatype:
        """The type of a foreign key to this entity type."""
        found = self.scalar_key.type if self.scalar_key else self.id_type
        assert isinstance(found, Datatype)
        return found

    @cached_property
    def integers(self) -> int:
        """How many integers the IRI's local part is made of, or 0 if it isn't made of them."""
        if not self.key:
            return int(self.id_type is INT)
        if self.converter or "-" in self.separator or not all(p.required for p in self.key):
            return 0
        return len(self.key) if all(self._is_integer(prop) for prop in self.key) else 0

    def generate(self) -> Term | None:
        """A new IRI, for a type whose identity may be made up."""
        if self.key or self.id_type is INT:
            return None
        return f"<{self.prefix if self.declared and self.prefix else GENID}{uuid4()}>"

    def node_for_id(self, value: object) -> Term:
        text = str.__str__(value) if isinstance(value, str) else str(value)
        if not self.prefix:
            return terms.iri(text)
        if not text:
            raise ValueError("an identity can't be empty")
        if not self.declared and keys.UUID_TEXT.fullmatch(text):
            return f"<{GENID}{text}>"
        return f"<{self.prefix}{keys.escape(text)}>"

    def nodes_for_id(self, value: object) -> list[Term]:
        """Every node that has this identity, ours first. Other writers escape less than we do."""
        text = str.__str__(value) if isinstance(value, str) else str(value)
        if not text or not self.prefix:
            found = [terms.node_from_text(text)]
        else:
            escaped = text if self.key else keys.escape(text)
            found = [] if self.key else [self.node_for_id(value)]
            if not self.key:
                found += [f"<{prefix}{escaped}>" for prefix in self.prefixes]
            if self.key or escaped != text:
                found += [terms.node_from_text(prefix + text) for prefix in self.prefixes]
            if ":" in text:
                found.append(terms.node_from_text(text))
        return [node for node in dict.fromkeys(found) if node and self.id_text(node) == text]

    def id_text(self, node: Term) -> str:
        local = keys.local_part(node, self.prefixes)
        if local is None:
            return terms.node_text(node)
        return local if self.key else keys.unescape(local)

    def id_of(self, node: Term) -> Any:
        text = self.id_text(node)
        if self.id_type is STR:
            return text
        try:
            return UUID(text) if self.id_type is GUID_TYPE else int(text)
        except ValueError:
            raise ValueError(
                f"its IRI is not <{self.prefix}> followed by {self.id_type.name}; "
                "declare the identity as str, or give Identifier the right prefix"
            ) from None

    def node_for_key(self, values: Sequence[Any]) -> Term | None:
        """The IRI for the values of `parts`, where a link's value is its target's node.

        It is None while a required part is missing, or all are.
        """
        segments = []
        for index, (declared, part, value) in enumerate(
            zip(self.key, self.parts, values, strict=True)
        ):
            if value is None:
                if declared.required:
                    return None
                if index != self._free_part:
                    segments.append(keys.ABSENT_PART)
            elif isinstance(part.type, EntityType):
                segments.append(self._entity_segment(index, part.type.identity, value))
            else:
                segments.append(keys.escape(self._text(part, value), self.separator))
        local = self.separator.join(segments)
        if not local or all(value is None for value in values):
            return None
        return f"<{self.prefix}{local}>"

    def node_for_foreign_key(self, value: object) -> Term:
        """The node that a value of `key_type` stands for."""
        if not self.key:
            return self.node_for_id(value)
        if self.scalar_key is None:
            return terms.iri(f"{self.prefix}{value}")
        target = self.parts[0].type
        if isinstance(target, EntityType):
            value = target.identity.node_for_foreign_key(value)
        node = self.node_for_key([value])
        if node is None:
            raise ValueError("a key can't be empty")
        return node

    def _text(self, part: Property, value: Any) -> str:
        if self.converter is None:
            return keys.part_text(value)
        try:
            text = self.converter(value)
            if not isinstance(text, str):
                raise TypeError(f"it returned {text!r}")
        except (AttributeError, TypeError) as error:
            raise ModelError(
                f"The key_converter of {part.owner} fails on the {part.name} {value!r}: {error}. "
                "It must take the value of each key property, and return a str."
            ) from error
        return text

    def _entity_segment(self, index: int, target: Identity, node: Term) -> str:
        local = keys.local_part(node, target.prefixes)
        if local is None:
            return keys.escape(terms.node_text(node), self.separator)
        if index == self._free_part or target._is_fixed_under(self.separator, {self}):
            return local
        # Only the separator and the percent sign need it, so a plain key stays as it is.
        for character in ("%", *set(self.separator)):
            local = local.replace(character, f"%{ord(character):02X}")
        return local

    @cached_property
    def _free_part(self) -> int | None:
        """The one part that may take any number of segments."""
        for index, part in enumerate(self.parts):
            target = part.type
            if isinstance(target, EntityType) and not target.identity._is_fixed_under(
                self.separator, {self}
            ):
                return index
        optional = [index for index, prop in enumerate(self.key) if not prop.required]
        return optional[-1] if optional else None

    def _is_fixed_under(self, separator: str, enclosing: set[Identity]) -> bool:
        """Whether all of this type's keys hold the separator equally often."""
        if not self.key:
            return separator == "/" or (self.id_type is not STR and "-" not in separator)
        if self in enclosing or separator != self.separator:
            return False
        return all(prop.required for prop in self.key) and all(
            part.type.identity._is_fixed_under(separator, enclosing | {self})
            for part in self.parts
            if isinstance(part.type, EntityType)
        )

    def _is_integer(self, prop: Property) -> bool:
        if isinstance(prop.type, EntityType):
            return prop.type.identity.key_type is INT
        return prop.type is INT
