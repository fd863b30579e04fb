"""Runs queries: `urls` says what to fetch and how to shape it, and the session makes entities."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from brightpy.errors import QueryError
from brightpy.query import build, tree
from brightpy.query.builder import Query, QueryState
from brightpy.query.includes import Includes
from brightpy.query.tree import Node
from brightpy.query.worker import Worker
from brightpy.rdf.datatypes import Datatype
from odata_bridge.catalog import Type, type_name
from odata_bridge.client import urls
from odata_bridge.client.entity import Home
from odata_bridge.client.session import Session
from odata_bridge.payload import Call, Reply
from odata_bridge.payload.naming import type_named
from odata_bridge.payload.reader import field_of


@dataclass(frozen=True, slots=True)
class Collection:
    """A set, a link to many, or a function's result."""

    path: str
    type: Type
    home: Home | None
    own_order: bool = False

    def state(self, session: Session) -> QueryState:
        item = session.binding.schema.type_named(type_name(self.type))
        return QueryState(Runner(session, self.home), urls.source(self.path, item, self.own_order))


@dataclass(frozen=True, slots=True)
class Runner:
    session: Session
    home: Home | None

    @property
    def worker(self) -> Worker:
        return self.session.worker

    def explain(self, node: Node) -> str:
        raise QueryError("A service is sent a URL, not SPARQL. Use the context's url_of(query).")

    def run(self, node: Node, includes: Includes = (), tracking: bool = True) -> list[Any]:
        return list(self.results(node, includes, tracking))

    def stream(self, node: Node, includes: Includes) -> Iterator[Any]:
        return self.results(node, includes, tracking=False)

    def call(self, node: Node, includes: Includes) -> tuple[Call, urls.Plan]:
        plan = urls.translate(self.session.binding.schema, node, includes)
        if plan.is_count:
            return Call("GET", plan.url, {"Accept": "text/plain"}), plan
        # Only its id says where an entity in a projection lives.
        ids = _projects(node) and tree.is_sequence(node)
        if ids and not isinstance(build.item_type(node), Datatype):
            return Call("GET", plan.url, {"Accept": "application/json;odata.metadata=full"}), plan
        return Call("GET", plan.url), plan

    def results(
        self, node: Node, includes: Includes, tracking: bool, first: Reply | None = None
    ) -> Iterator[Any]:
        session = self.session
        call, plan = self.call(node, includes)
        rows: Iterable[Any] = session.rows(call, first)
        if plan.is_count:
            body = session.checked(session.send(call)[0]).body.removeprefix(b"\xef\xbb\xbf")
            rows = [session.binding.reader.read_raw(body.strip(), "Edm.Int64")]
        reader = _Reader(session, None if _projects(node) else self.home, tracking)
        return plan.results(rows, reader)


@dataclass(frozen=True, slots=True)
class _Reader:
    session: Session
    home: Home | None
    tracking: bool

    def read(self, type_name: str, value: Any, /) -> Any:
        session = self.session if self.tracking else self.session.untracked()
        type = type_named(session.binding.catalog, type_name)
        item = session.binding.reader.item(value, field_of(type), "value")
        return session.value(session.whole(item), type, self.home)

    def rows(self, url: str, /) -> Iterable[Any]:
        return self.session.rows(Call("GET", url))


def _projects(node: Node | None) -> bool:
    """Whether its items may be other than those of the collection that it starts from."""
    while node is not None:
        if isinstance(node, tree.SelectMany):
            return True
        if isinstance(node, tree.Select):
            value = node.value.target if isinstance(node.value, tree.Cast) else node.value
            if value is not node.variable:
                return True
        node = getattr(node, "source", None)
    return False


def runner_of(session: Session, query: object) -> Runner:
    runner = query._state.provider if isinstance(query, Query) else None
    if not (isinstance(runner, Runner) and runner.session is session):
        raise QueryError(f"This takes a query of this context that has not run, not {query!r}.")
    return runner


def run_together(session: Session, queries: Iterable[Query[Any]]) -> list[list[Any]]:
    """One batch fetches the first page of each."""
    session.worker.require_idle()
    asked = [(runner_of(session, query), query._state) for query in queries]
    if any(state.casts for _, state in asked):
        raise QueryError("A query with cast() can't be batched. Use of_type().")
    calls = [runner.call(state.node, state.includes)[0] for runner, state in asked]
    answer = session.transport.send_batch(calls) if calls else []
    replies = [session.checked(r) for r in ([answer] if isinstance(answer, Reply) else answer)]
    if len(replies) != len(calls):
        raise QueryError(f"The service answered {len(replies)} of {len(calls)} batched queries.")
    return [
        list(runner.results(state.node, state.includes, state.tracking, reply))
        for (runner, state), reply in zip(asked, replies, strict=True)
    ]
