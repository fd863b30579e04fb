"""Short ways to write the trees that tests expect."""

import pytest

from odata_bridge.errors import ODataError
from odata_bridge.uri import syntax as s
from odata_bridge.uri.parser import parse_syntax


def names(text):
    return tuple(s.Name(name) for name in text.split("/"))


def path(text):
    return s.Path(names(text))


def key(*values, **named):
    pairs = [*((None, value) for value in values), *named.items()]
    return s.Arguments(
        tuple(
            s.Argument(name, value if isinstance(value, s.Node) else s.Literal(value))
            for name, value in pairs
        )
    )


def eq(name, value):
    return s.Compare("eq", path(name), s.Literal(value))


def option(query):
    (only,) = parse_syntax(f"Things?{query}").options
    return only


def predicate(text):
    return option(f"$filter={text}").predicate


def refused(url, **limits):
    with pytest.raises(ODataError) as caught:
        parse_syntax(url, **limits)
    assert caught.value.status == 400
    assert 0 <= caught.value.position <= len(url)
    return caught.value
