"""`Query`: immutable, lazy, and only a builder of expression trees. A Provider runs them."""

from __future__ import annotations

from collections.abc import AsyncIterator, Callable, Coroutine, Iterable, Iterator
from functools import partial
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar, overload

from brightpy.errors import BrightpyError, QueryError
from brightpy.model.schema import ComplexType, EntityType
from brightpy.query import build, tree
from brightpy.query.functions import call
from brightpy.query.group import Group
from brightpy.query.includes import Includes, read_includes
from brightpy.query.lambdas import capture, operators, symbols
from brightpy.query.traversal import free_variables
from brightpy.query.tree import Node
from brightpy.query.worker import Worker

T_co = TypeVar("T_co", covariant=True)
U = TypeVar("U")
K = TypeVar("K")

Later: TypeAlias = Coroutine[Any, Any, U]


class Provider(Protocol):
    @property
    def worker(self) -> Worker:
        """Where the other methods are called, for a result that is awaited."""

    def run(self, node: Node, includes: Includes = (), tracking: bool = True) -> list[Any]:
        """A sequence's items; or, for any other node, a list of its one value."""

    def stream(self, node: Node, includes: Includes) -> Iterator[Any]:
        """A sequence's items, untracked."""

    def explain(self, node: Node) -> str: ...


class QueryState(NamedTuple):
    provider: Provider | None
    """None for a collection inside a lambda, which only becomes part of the enclosing query."""
    node: Node
    includes: Includes = ()
    tracking: bool = True
    casts: tuple[tuple[Node, EntityType | ComplexType], ...] = ()


class Query(Generic[T_co]):
    """Each operator gives a new query. It runs when it is iterated, or asked for a value."""

    def __init__(self, state: QueryState) -> None:
        self._state = state

    def _query_node(self) -> Node:
        return self._state.node

    def _then(self, node: Node, same_items: bool = True) -> Query[Any]:
        provider, _, includes, tracking, casts = self._state
        return Query(QueryState(provider, node, includes if same_items else (), tracking, casts))

    def where(self, predicate: Callable[[T_co], object]) -> Query[T_co]:
        return self._then(build.where(self._state.node, capture.condition(predicate)))

    def select(self, selector: Callable[[T_co], U]) -> Query[U]:
        """A scalar, an entity, a collection, or a tuple, dict or dataclass of them, for each."""
        return self._then(build.select(self._state.node, capture.value(selector)), False)

    def select_many(self, selector: Callable[[T_co], Iterable[U]]) -> Query[U]:
        return self._then(build.select_many(self._state.node, capture.value(selector)), False)

    def order_by(self, key: Callable[[T_co], object]) -> Query[T_co]:
        """Missing values come first. A tuple sorts by each of its parts."""
        return self._then(build.order_by(self._state.node, capture.value(key)))

    def order_by_descending(self, key: Callable[[T_co], object]) -> Query[T_co]:
        return self._then(build.order_by(self._state.node, capture.value(key), descending=True))

    def then_by(self, key: Callable[[T_co], object]) -> Query[T_co]:
        return self._then(build.then_by(self._state.node, capture.value(key)))

    def then_by_descending(self, key: Callable[[T_co], object]) -> Query[T_co]:
        return self._then(build.then_by(self._state.node, capture.value(key), descending=True))

    def skip(self, count: int) -> Query[T_co]:
        return self._then(build.page(self._state.node, skip=_count("skip", count)))

    def take(self, count: int) -> Query[T_co]:
        return self._then(build.page(self._state.node, take=_count("take", count)))

    def distinct(self) -> Query[T_co]:
        return self._then(build.distinct(self._state.node))

    def group_by(self, key: Callable[[T_co], K]) -> Query[Group[K, T_co]]:
        return self._then(build.group_by(self._state.node, capture.value(key)), False)

    def of_type(self, cls: type[U]) -> Query[U]:
        """The items that are of the type, as that type."""
        node = self._state.node
        return self._then(build.of_type(node, operators.kind_for(build.item_type(node), cls)))

    def cast(self, cls: type[U]) -> Query[U]:
        """The items as the type. Running the query raises QueryError if one is not of it."""
        state = self._state
        kind = operators.kind_for(build.item_type(state.node), cls)
        # Inside a lambda nothing can be raised, so an item of another type is missing.
        checked = self._is_subquery(state.node)
        node = build.select(state.node, lambda item: tree.Cast(item, kind, checked))
        return Query(state._replace(node=node, casts=(*state.casts, (state.node, kind))))

    def include(self, links: Callable[[T_co], object] | str) -> Query[T_co]:
        """Loads links with the results, in a few queries however many rows there are.

        `lambda o: o.customer`, `lambda o: [d.product for d in o.details]`, or "details.product".
        """
        state = self._state
        paths = read_includes(build.item_type(state.node), links)
        return Query(state._replace(includes=state.includes + paths))

    def as_no_tracking(self) -> Query[T_co]:
        """Gives entities that the context doesn't track. Iterating streams them."""
        return Query(self._state._replace(tracking=False))

    def __iter__(self) -> Iterator[T_co]:
        state = self._state
        if state.tracking:
            return iter(self._run(state.node))
        return self._provider(state.node).stream(state.node, state.includes)

    def to_list(self) -> list[T_co]:
        node = self._state.node
        result: list[T_co] = self._value(node) if self._is_subquery(node) else self._run(node)
        return result

    def first(self, predicate: Callable[[T_co], object] | None = None) -> T_co:
        found = self._first(predicate, 1)
        if not found:
            raise QueryError("first() found no item. Use first_or_none() where that may happen.")
        return found[0]

    def first_or_none(self, predicate: Callable[[T_co], object] | None = None) -> T_co | None:
        return next(iter(self._first(predicate, 1)), None)

    def single(self, predicate: Callable[[T_co], object] | None = None) -> T_co:
        found = self._at_most_one(predicate)
        if not found:
            raise QueryError("single() found no item. Use single_or_none() where that may happen.")
        return found[0]

    def single_or_none(self, predicate: Callable[[T_co], object] | None = None) -> T_co | None:
        return next(iter(self._at_most_one(predicate)), None)

    def any(self, predicate: Callable[[T_co], object] | None = None) -> bool:
        return self._value(build.aggregate("any", self._filtered(predicate)))  # type: ignore[no-any-return]

    def all(self, predicate: Callable[[T_co], object]) -> bool:
        return self._value(build.all_of(self._state.node, capture.condition(predicate)))  # type: ignore[no-any-return]

    def contains(self, item: object) -> bool:
        return self._value(operators.contains(self._state.node, item))  # type: ignore[no-any-return]

    def count(self, predicate: Callable[[T_co], object] | None = None) -> int:
        return self._value(build.aggregate("count", self._filtered(predicate)))  # type: ignore[no-any-return]

    @overload
    def sum(self: Query[U | None]) -> U: ...
    @overload
    def sum(self, selector: Callable[[T_co], U | None]) -> U: ...
    def sum(self, selector: Callable[[Any], Any] | None = None) -> Any:
        """Passes over missing values, and is 0 for none."""
        return self._value(self._aggregate("sum", selector))

    @overload
    def min(self) -> T_co | None: ...
    @overload
    def min(self, selector: Callable[[T_co], U]) -> U | None: ...
    def min(self, selector: Callable[[Any], Any] | None = None) -> Any:
        """Passes over missing values, and is None for none. So do `max` and `average`."""
        return self._value(self._aggregate("min", selector))

    @overload
    def max(self) -> T_co | None: ...
    @overload
    def max(self, selector: Callable[[T_co], U]) -> U | None: ...
    def max(self, selector: Callable[[Any], Any] | None = None) -> Any:
        return self._value(self._aggregate("max", selector))

    @overload
    def average(self: Query[float | None]) -> float | None: ...
    @overload
    def average(self) -> T_co | None: ...
    @overload
    def average(self, selector: Callable[[T_co], float | None]) -> float | None: ...
    @overload
    def average(self, selector: Callable[[T_co], U]) -> U | None: ...
    def average(self, selector: Callable[[Any], Any] | None = None) -> Any:
        """A float; or a Decimal or timedelta, for those."""
        return self._value(self._aggregate("average", selector))

    # These are not `async def`, so that a lambda's variables are read at the call, as they are
    # above, and not when the result is awaited.

    def __aiter__(self) -> AsyncIterator[T_co]:
        return self._worker().iterate(self.__iter__)

    def to_list_async(self) -> Later[list[T_co]]:
        return self._later(self.to_list)

    def first_async(self, predicate: Callable[[T_co], object] | None = None) -> Later[T_co]:
        return self._later(self._narrowed(predicate).first)

    def first_or_none_async(
        self, predicate: Callable[[T_co], object] | None = None
    ) -> Later[T_co | None]:
        return self._later(self._narrowed(predicate).first_or_none)

    def single_async(self, predicate: Callable[[T_co], object] | None = None) -> Later[T_co]:
        return self._later(self._narrowed(predicate).single)

    def single_or_none_async(
        self, predicate: Callable[[T_co], object] | None = None
    ) -> Later[T_co | None]:
        return self._later(self._narrowed(predicate).single_or_none)

    def any_async(self, predicate: Callable[[T_co], object] | None = None) -> Later[bool]:
        return self._later(self._narrowed(predicate).any)

    def count_async(self, predicate: Callable[[T_co], object] | None = None) -> Later[int]:
        return self._later(self._narrowed(predicate).count)

    def all_async(self, predicate: Callable[[T_co], object]) -> Later[bool]:
        node = build.all_of(self._state.node, capture.condition(predicate))
        return self._later(partial(self._value, node))

    def contains_async(self, item: object) -> Later[bool]:
        return self._later(partial(self.contains, item))

    @overload
    def sum_async(self: Query[U | None]) -> Later[U]: ...
    @overload
    def sum_async(self, selector: Callable[[T_co], U | None]) -> Later[U]: ...
    def sum_async(self, selector: Callable[[Any], Any] | None = None) -> Later[Any]:
        return self._later(partial(self._value, self._aggregate("sum", selector)))

    @overload
    def min_async(self) -> Later[T_co | None]: ...
    @overload
    def min_async(self, selector: Callable[[T_co], U]) -> Later[U | None]: ...
    def min_async(self, selector: Callable[[Any], Any] | None = None) -> Later[Any]:
        return self._later(partial(self._value, self._aggregate("min", selector)))

    @overload
    def max_async(self) -> Later[T_co | None]: ...
    @overload
    def max_async(self, selector: Callable[[T_co], U]) -> Later[U | None]: ...
    def max_async(self, selector: Callable[[Any], Any] | None = None) -> Later[Any]:
        return self._later(partial(self._value, self._aggregate("max", selector)))

    @overload
    def average_async(self: Query[float | None]) -> Later[float | None]: ...
    @overload
    def average_async(self) -> Later[T_co | None]: ...
    @overload
    def average_async(self, selector: Callable[[T_co], float | None]) -> Later[float | None]: ...
    @overload
    def average_async(self, selector: Callable[[T_co], U]) -> Later[U | None]: ...
    def average_async(self, selector: Callable[[Any], Any] | None = None) -> Later[Any]:
        return self._later(partial(self._value, self._aggregate("average", selector)))

    def to_sparql(self) -> str:
        """The query that finds the items. Loading their values and links takes further ones."""
        return self._provider(self._state.node).explain(self._state.node)

    def __contains__(self, item: object) -> bool:
        return self.contains(item)

    def __bool__(self) -> bool:
        raise QueryError("A query has no truth value until it runs. Ask any(), or use to_list().")

    def __repr__(self) -> str:
        return f"<Query of {build.item_type(self._state.node)}>"

    def _repr_html_(self) -> str | None:
        """None makes a notebook fall back on `repr`, as when the context is closed."""
        from brightpy.query import columns, display

        kind = build.item_type(self._state.node)
        shown = columns.columns_of(kind)
        try:
            items = self._preview(display.ROWS + 1)
            rows = [[column.cell(item) for column in shown] for item in items]
        except BrightpyError:
            return None
        return display.table(repr(self)[1:-1], [column.name for column in shown], rows)

    def _preview(self, count: int) -> list[T_co]:
        return self._first(None, count)

    def _filtered(self, predicate: Callable[[Any], object] | None) -> Node:
        node = self._state.node
        return node if predicate is None else build.where(node, capture.condition(predicate))

    def _first(self, predicate: Callable[[Any], object] | None, count: int) -> list[T_co]:
        return self._run(build.page(self._filtered(predicate), take=count))

    def _at_most_one(self, predicate: Callable[[Any], object] | None) -> list[T_co]:
        found = self._first(predicate, 2)
        if len(found) > 1:
            raise QueryError("The query has more than one item. Narrow it, or use first().")
        return found

    def _aggregate(self, function: str, selector: Callable[[Any], Any] | None) -> Node:
        node = self._state.node
        values = node if selector is None else build.select(node, capture.value(selector))
        return build.aggregate(function, values)

    def _narrowed(self, predicate: Callable[[T_co], object] | None) -> Query[T_co]:
        return self._then(self._filtered(predicate))

    def _later(self, call: Callable[[], U]) -> Later[U]:
        return self._worker().run(call)

    def _worker(self) -> Worker:
        provider = self._state.provider
        if provider is None or capture.is_active():
            raise QueryError("Nothing is awaited inside a lambda. Leave `_async` off there.")
        return provider.worker

    def _value(self, node: Node) -> Any:
        if self._is_subquery(node):
            return symbols.Symbol(node)
        return self._provider(node).run(node)[0]

    def _run(self, node: Node) -> list[Any]:
        state = self._state
        return self._provider(node).run(node, state.includes, state.tracking)

    def _is_subquery(self, node: Node) -> bool:
        """Whether it uses an item of a query whose lambda is being captured."""
        return self._state.provider is None or (capture.is_active() and bool(free_variables(node)))

    def _provider(self, node: Node) -> Provider:
        provider = self._state.provider
        if provider is None or self._is_subquery(node):
            raise QueryError(
                "One item can't be picked from a collection inside a lambda. "
                "Use any(), min() or max(), or select the collection and pick from the result."
            )
        for source, kind in self._state.casts:
            misfit = build.any_of(source, lambda item, kind=kind: _is_not(item, kind))  # type: ignore[misc]
            if provider.run(misfit)[0]:
                raise QueryError(
                    f"Not every item is a {kind}. Use of_type() to keep those that are."
                )
        return provider


def _is_not(item: Node, kind: EntityType | ComplexType) -> Node:
    return call("and", call("ne", item, tree.NONE), call("not", tree.IsInstance(item, kind)))


def _count(operator: str, count: object) -> int:
    if not isinstance(count, int) or isinstance(count, bool) or count < 0:
        raise QueryError(f"{operator}() takes a whole number that is 0 or more, not {count!r}.")
    return count
