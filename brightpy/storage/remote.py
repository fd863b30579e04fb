"""What every store in another process shares: receipts for saves, and checked reads.

A save also writes a *receipt*, guarded by its absence. If the reply is lost, we write the same
receipt as abandoned, under the same guard, and then read which of the two is there. After that the
save can't land late, and is never sent twice.

Several queries can't share a snapshot over HTTP. So after them, they are asked again, unless the
store's revision shows that nothing was written in between.
"""

from __future__ import annotations

import threading
import time
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias
from uuid import uuid4

from brightpy.errors import StoreError, ValidationError
from brightpy.rdf.terms import Term, Triple
from brightpy.sparql import statements
from brightpy.storage.changes import RECEIPTS, ChangeSet, Dataset, Guard, Pattern
from brightpy.storage.http import LostReplyError
from brightpy.storage.locks import ReadWriteLock
from brightpy.storage.store import Engine, Result, StaleReadError, Table, UnsettledError

_SAVED, _ABANDONED = "<urn:brightpy:saved>", "<urn:brightpy:abandoned>"
_KEPT_FOR = 7 * 24 * 3600
"""Seconds after which anyone may remove a receipt that its writer left behind."""


class Reply(NamedTuple):
    result: Result
    revision: str | None = None


Read: TypeAlias = tuple[str, Dataset, Reply]


class _Reads(threading.local):
    log: list[Read] | None = None


class RemoteEngine(Engine):
    def __init__(self) -> None:
        super().__init__()
        self._lock = ReadWriteLock()
        self._reads = _Reads()
        self._spent: list[Triple] | None = None
        """Receipts that nobody will ask about again, for the next save to remove."""
        self._is_sole_writer = False

    @abstractmethod
    def _ask(self, sparql: str, dataset: Dataset) -> Reply: ...

    @abstractmethod
    def _send(self, changes: ChangeSet) -> bool | None:
        """Whether it was applied, or None if only its receipt can tell."""

    def become_sole_writer(self) -> None:
        """Declares that all writes come through this object, so that its lock is the store's.

        That makes saves atomic and reads consistent on an engine that promises neither.
        """
        self._is_sole_writer = True

    def release(self) -> None:
        """Its connections stay open, for the next context."""

    def writing(self) -> AbstractContextManager[Any]:
        return self._lock.exclusive

    def reading(self) -> AbstractContextManager[Any]:
        return self._lock.shared if self._is_sole_writer else self._checked_reads()

    @property
    def may_go_stale(self) -> bool:
        return not self._is_sole_writer and self._reads.log is None

    @contextmanager
    def _checked_reads(self) -> Iterator[None]:
        if self._reads.log is not None:
            yield
            return
        log: list[Read] = []
        self._reads.log = log
        try:
            yield
        except ValidationError:  # Half of one state and half of another may look ill-formed.
            self._confirm(log)
            raise
        finally:
            self._reads.log = None
        self._confirm(log)

    def _confirm(self, log: list[Read]) -> None:
        revisions = {reply.revision for _, _, reply in log}
        if len(log) > 1 and (len(revisions) > 1 or None in revisions):
            if not self._still_holds(log):
                raise StaleReadError(
                    "Other writers kept changing the data while it was being read. Try again, "
                    "or read less at once."
                )

    def _still_holds(self, log: list[Read]) -> bool:
        return all(
            _content(self._ask(sparql, dataset).result) == _content(reply.result)
            for sparql, dataset, reply in log[-2::-1]
        )

    def _query(self, sparql: str, dataset: Dataset) -> Result:
        if self._is_sole_writer:
            with self._lock.shared:
                return self._ask(sparql, dataset).result
        reply = self._ask(sparql, dataset)
        if self._reads.log is not None:
            self._reads.log.append((sparql, dataset, reply))
        return reply.result

    def _apply(self, changes: ChangeSet) -> bool:
        with self._lock.exclusive:
            if self._spent is None:
                old = statements.receipts_before(int(time.time()) - _KEPT_FOR)
                self._spent = [(s, p, o) for s, p, o in self.survey(old, (RECEIPTS,))]
            for triples in changes.additions.values():
                self.note_additions(triples)
            receipt = f"<urn:uuid:{uuid4()}>"
            signed = _with_receipt(changes, receipt, _SAVED)
            signed.removals[RECEIPTS] = [*signed.removals.get(RECEIPTS, ()), *self._spent]
            try:
                applied = self._send(signed)
            except LostReplyError as lost:
                if not self._settle_or_explain(receipt, lost, fence=True):
                    raise StoreError(f"Nothing was saved, so save again. {lost}") from None
                applied = True
            if applied is None:
                applied = self._settle_or_explain(receipt, None, fence=False)
            if applied:
                self._spent = signed.additions[RECEIPTS][-1:]
            return applied

    def _settle_or_explain(self, receipt: Term, cause: StoreError | None, fence: bool) -> bool:
        try:
            return self.settle(receipt) if fence else self._is_saved(receipt)
        except StoreError as error:
            raise UnsettledError(
                f"It is not known whether the save went through. {cause or error} Save again, with "
                "no edits in between: that asks first, and never writes the changes twice.",
                receipt,
            ) from None

    def settle(self, receipt: Term) -> bool:
        with self._lock.exclusive:
            if self._is_saved(receipt):
                return True
            self._send(_with_receipt(ChangeSet(), receipt, _ABANDONED))
            return self._is_saved(receipt)

    def _is_saved(self, receipt: Term) -> bool:
        found = self._ask(statements.outgoing([receipt], None, self.dialect), (RECEIPTS,)).result
        assert isinstance(found, Table)
        return any(predicate == _SAVED for _, predicate, _ in found.rows)


def _with_receipt(changes: ChangeSet, receipt: Term, outcome: Term) -> ChangeSet:
    absent = Guard(Pattern((receipt,), None, (RECEIPTS,)), frozenset())
    written = [*changes.additions.get(RECEIPTS, ()), (receipt, outcome, str(int(time.time())))]
    return replace(
        changes,
        guards=[absent, *changes.guards],
        removals=dict(changes.removals),
        additions={**changes.additions, RECEIPTS: written},
    )


def _content(result: Result) -> object:
    if isinstance(result, bool):
        return result
    return sorted(map(tuple, result.rows if isinstance(result, Table) else result))
