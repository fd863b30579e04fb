"""A context's own session. It has a worker, and is closed to other threads while that runs."""

from __future__ import annotations

from typing import cast

from brightpy.query.worker import Worker
from brightpy.storage.store import Engine
from brightpy.tracking.session import Session


class ContextSession(Session):
    __slots__ = ("worker",)

    worker: Worker

    @property
    def engine(self) -> Engine:
        if self.worker.busy:
            self.worker.require_idle()
        return super().engine


def worker_of(session: Session) -> Worker:
    return cast(ContextSession, session.parent or session).worker
