"""The two kinds of RDF value that Python has no type for."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

from pyoxigraph import Literal

from brightpy.errors import ValidationError
from brightpy.rdf import terms


class Uri(str):
    """An absolute IRI that is stored as a node rather than as text."""

    __slots__ = ()

    def __new__(cls, value: str) -> Self:
        try:
            terms.iri(value)
        except (TypeError, ValueError) as error:
            raise ValidationError(f"Not a Uri: {error}.") from None
        return super().__new__(cls, value)

    def __repr__(self) -> str:
        return f"Uri({str(self)!r})"


@dataclass(frozen=True, slots=True, order=True)
class LangString:
    """Text in a language. Tags ignore case, so `language` is lower case; it is "" for no tag."""

    value: str
    language: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.value, str) or not isinstance(self.language, str):
            raise ValidationError("LangString takes two strings, as in LangString('Jura', 'de').")
        if self.language:
            try:
                Literal("", language=self.language)
            except ValueError:
                raise ValidationError(
                    f"{self.language!r} is not a language tag; write one like 'en' or 'pt-BR'."
                ) from None
            object.__setattr__(self, "language", self.language.lower())

    def __str__(self) -> str:
        return self.value


def stored_lang_string(value: str, language: str) -> LangString:
    """A LangString from the store, whose tag is taken as it is even when it is ill-formed."""
    result = object.__new__(LangString)
    object.__setattr__(result, "value", value)
    object.__setattr__(result, "language", language.lower())
    return result
