"""The query operators on plain Python objects, and a check that the store agrees with them."""

import dataclasses
import linecache
import math
from decimal import Decimal
from itertools import count

from brightpy import Entity, Group, Query


def sort_key(value):
    if isinstance(value, tuple):
        return tuple(map(sort_key, value))
    return (0,) if value is None else (1, getattr(value, "identity", value))


class Plain:
    """Always holds its items in the total order that paging uses."""

    def __init__(self, items, ordered=False, sorts=None):
        self.items, self.ordered, self._sorts = list(items), ordered, sorts

    def _like(self, items):
        return Plain(items, self.ordered)

    def where(self, predicate):
        return self._like(filter(predicate, self.items))

    def select(self, selector):
        return self._like(map(selector, self.items))

    def select_many(self, selector):
        return self._like(each for item in self.items for each in selector(item))

    def _sorted(self, base, sorts):
        items = base
        for key, descending in reversed(sorts):
            items = sorted(items, key=lambda item, key=key: sort_key(key(item)), reverse=descending)
        return Plain(items, True, (base, sorts))

    def order_by(self, key):
        return self._sorted(self.items, [(key, False)])

    def order_by_descending(self, key):
        return self._sorted(self.items, [(key, True)])

    def then_by(self, key):
        return self._sorted(self._sorts[0], [*self._sorts[1], (key, False)])

    def then_by_descending(self, key):
        return self._sorted(self._sorts[0], [*self._sorts[1], (key, True)])

    def skip(self, number):
        return Plain(self.items[number:], True) if number else self

    def take(self, number):
        return Plain(self.items[:number], True)

    def distinct(self):
        items = dict.fromkeys(self.items)
        return self._like(items if self.ordered else sorted(items, key=sort_key))

    def group_by(self, key):
        keys = self.select(key).distinct()
        return keys.select(lambda k: Group(k, [item for item in self.items if key(item) == k]))

    def __iter__(self):
        return iter(self.items)

    def __len__(self):
        return len(self.items)

    def to_list(self):
        return list(self.items)

    def first(self, predicate=None):
        return next(filter(predicate or (lambda _: True), self.items))

    def any(self, predicate=None):
        return self.count(predicate) > 0

    def all(self, predicate):
        return all(map(predicate, self.items))

    def contains(self, item):
        return item in self.items

    def __getattr__(self, name):
        if name not in ("count", "sum", "min", "max", "average"):
            raise AttributeError(name)
        return getattr(Group(None, self.items), name)


class Record:
    """An entity as a plain object. `identity` is what it sorts by."""

    def __init__(self, iri, identity, **values):
        vars(self).update(values, iri=iri, identity=identity)

    def __repr__(self):
        return f"<{self.iri}>"


def comparable(value, ordered=True):
    """Entities as IRIs, and inexact numbers rounded. Each value keeps its type."""
    if isinstance(value, Entity | Record):
        return value.iri
    if isinstance(value, Group):
        return "group", comparable(value.key), comparable(value.items, ordered=False)
    if isinstance(value, Plain):
        return comparable(value.items, value.ordered)
    if isinstance(value, list | set | Query):
        items = list(map(comparable, value))
        return items if ordered else sorted(items, key=repr)
    if isinstance(value, tuple):
        return tuple(map(comparable, value))
    if isinstance(value, dict):
        return {key: comparable(each) for key, each in value.items()}
    if isinstance(value, float | Decimal):
        return type(value).__name__, float(f"{value:.11e}") + 0 if math.isfinite(value) else str(
            value
        )
    if dataclasses.is_dataclass(value):
        return type(value), [comparable(getattr(value, f.name)) for f in dataclasses.fields(value)]
    return value if isinstance(value, str) else (type(value).__name__, value)


def assert_agree(query, context, plain, may_be_empty=False):
    """Order counts wherever the query asks for one. An empty answer is taken for an accident."""
    wanted, found = query(plain), query(context)
    if isinstance(wanted, Plain):
        assert wanted.items or may_be_empty
        assert comparable(found, wanted.ordered) == comparable(wanted)
    else:
        assert comparable(found) == comparable(wanted)


_cells = count()


def from_text(source, names):
    """Evaluates source that can be found again, as a notebook cell's can."""
    filename = f"<cell {next(_cells)}>"
    linecache.cache[filename] = (len(source), None, [source + "\n"], filename)
    return eval(compile(source, filename, "eval"), dict(names))
