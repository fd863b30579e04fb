"""`brightpy doctor`."""

from __future__ import annotations

import signal
from typing import Annotated

import typer

from brightpy import open_store
from brightpy.integration import engine_of
from brightpy.storage.connection import require_existing

_VERDICTS = {True: "yes", False: "NO", None: "unknown"}


def doctor(
    store: Annotated[str, typer.Option(help="A connection string, or a directory.")],
    seconds: Annotated[float, typer.Option(min=0, max=3600, help="How long each race runs.")] = 3,
) -> None:
    """Race writers in a scratch graph, and report what a store really guarantees.

    The exit code is 0 if every guarantee held, and otherwise 1.

    Example: brightpy doctor --store "type=sparql;query=URL;update=URL"
    """
    from brightpy.storage.doctor import Examination  # httpx is slow to import.

    require_existing(store)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it too tidies up.
    findings = []
    with open_store(store) as opened, Examination(engine_of(opened), seconds) as examination:
        for finding in examination.findings():
            findings.append(finding)
            verdict = _VERDICTS[finding.held]
            print(f"{verdict:8}{finding.guarantee}. {finding.evidence}", flush=True)
    if all(finding.held for finding in findings):
        print("\nEvery guarantee held. A race that shows no fault is evidence, not proof.")
        return
    print("\nNot every guarantee was shown to hold. A race with no fault is evidence, not proof.")
    for remedy in dict.fromkeys(finding.remedy for finding in findings if finding.remedy):
        print(remedy)
    raise typer.Exit(1)
