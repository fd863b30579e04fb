import json
import signal
import subprocess
import threading
import time
from urllib.parse import parse_qs

import pyoxigraph as ox
import pytest
from fastapi import FastAPI, Request, Response
from fastapi.concurrency import run_in_threadpool

from brightpy import open_store
from tests import engines
from tests.brightpy.company import seeded
from tests.commands import BRIGHTPY, ENVIRONMENT, brightpy, refusal
from tests.remote import rest, served_store, store_app
from tests.servers import serving
from tests.triples import dump

RAW, SWAP = "A failed raw update changes nothing", "A guarded save is compare-and-swap"
HALF, EXACT = "Readers see no half save", "Values come back exactly"
WHOLE = "No result is silently cut short"
ALL_HELD = dict.fromkeys(["Reachable", "Writable", RAW, SWAP, HALF, EXACT, WHOLE], "yes")


def examine(connection):
    result = brightpy("doctor", "--store", connection, "--seconds", "0.2")
    assert not result.stderr
    lines = result.stdout.partition("\n\n")[0].splitlines()
    verdicts = {line[8:].partition(".")[0]: line[:8].strip() for line in lines}
    assert result.returncode == (0 if verdicts == ALL_HELD else 1)
    assert "evidence, not proof" in result.stdout
    return verdicts, result.stdout


class FaultyEndpoint:
    """Has one fault, and waits for the race that shows it, so that nothing is left to luck."""

    def __init__(self, fault):
        self.fault, self.store, self.lock = fault, ox.Store(), threading.Lock()
        self.racers, self.was_read = threading.Barrier(2), threading.Event()
        self.app = FastAPI()
        self.app.add_route("/", self.answer, ["POST"])

    async def answer(self, request: Request):
        form = parse_qs((await request.body()).decode())
        try:
            if "update" in form:
                await run_in_threadpool(self.update, form["update"][0])
                return Response(status_code=204)
            return await run_in_threadpool(self.query, form["query"][0])
        except (OSError, RuntimeError) as error:
            return Response(str(error), 400)

    def query(self, text):
        with self.lock:
            result = self.store.query(text, use_default_graph_as_union=True)
            answer = json.loads(result.serialize(format=ox.QueryResultsFormat.JSON))
            del result
            if ":spread" in text:
                self.was_read.set()
        if self.fault == WHOLE:
            del answer["results"]["bindings"][10_000:]
        text = json.dumps(answer)
        return Response(text.replace("0.30000000000000004", "0.3") if self.fault == EXACT else text)

    def update(self, text):
        with self.lock:
            stored = str(self.store)
            lets_two_win = self.fault == SWAP and ":raced" in text and ":raced" in stored
            shows_half = self.fault == HALF and ":spread" in text and ":spread" in stored
            if not lets_two_win and not shows_half:
                for operation in text.split(" ;\n") if self.fault == RAW else [text]:
                    self.store.update(operation)
                return
            before, trial = set(self.store), ox.Store()
            trial.extend(before)
            trial.update(text)
        if lets_two_win:
            self.racers.wait(30)
        with self.lock:
            for quad in before - set(trial):
                self.store.remove(quad)
            self.was_read.clear()
        if shows_half:
            self.was_read.wait(30)
            self.fault = None
        with self.lock:
            self.store.extend(set(trial) - before)


@pytest.mark.parametrize(
    ("fault", "evidence", "remedy"),
    [
        (RAW, "its first one stayed", "one operation at a time"),
        (SWAP, "each told that they had replaced", "brightpy serve"),
        (HALF, "saw part of a save", "brightpy serve"),
        (EXACT, "0.30000000000000004 came back as", "as text"),
        (WHOLE, "10,000 of 12,100 rows", "Raise the engine's limit"),
    ],
)
def test_each_fault_is_found_and_given_its_remedy(fault, evidence, remedy):
    endpoint = FaultyEndpoint(fault)
    with serving(endpoint.app) as url:
        verdicts, said = examine(f"type=sparql;query={url}/;update={url}/;engine=oxigraph")
    assert verdicts == {**ALL_HELD, fault: "NO"}
    assert evidence in said and remedy in said
    assert len(endpoint.store) == 0


def test_a_directory_holds_every_guarantee_and_is_left_as_it_was(tmp_path):
    with open_store(tmp_path) as store:
        seeded(store)
        before = dump(store)
    assert examine(tmp_path)[0] == ALL_HELD
    with open_store(tmp_path) as store:
        assert dump(store) == before and not list(store._engine._oxigraph().named_graphs())


def test_our_server_holds_every_guarantee_and_keeps_no_receipt(tmp_path):
    with open_store(tmp_path) as store, served_store(tmp_path) as address:
        assert examine(rest(address))[0] == ALL_HELD
        assert dump(store) == []


@pytest.mark.parametrize(("start", "raw"), [(engines.oxigraph, "yes"), (engines.virtuoso, "NO")])
def test_a_real_engine_is_examined_and_our_server_in_front_wins_its_races(start, raw):
    """Whether the bare engine loses a race is up to chance, so either verdict will do."""
    every = "SELECT ?g ?s { GRAPH ?g { ?s ?p ?o } FILTER(STRSTARTS(STR(?g), 'urn:brightpy')) }"
    # Its own settings give it an engine of its own, which the server makes a sole writer.
    with open_store(start().connection + ";timeout=61") as store:
        before = sorted(store._engine.select(every))
        verdicts = examine(start().connection)[0]
        assert {verdicts[SWAP], verdicts[HALF]} <= {"yes", "NO"}
        assert {**verdicts, SWAP: "yes", HALF: "yes"} == {**ALL_HELD, RAW: raw}
        assert sorted(store._engine.select(every)) == before
        with serving(store_app(store)) as address:
            assert examine(rest(address))[0] == ALL_HELD
        assert not [row for row in store._engine.select(every) if "doctor" in row[0]]


def test_it_stops_at_a_store_that_cannot_be_written_or_reached(tmp_path):
    with served_store(read_only=True) as address:
        assert examine(rest(address))[0] == {"Reachable": "yes", "Writable": "NO"}
        verdicts, said = examine(rest(address, "other", token="s3cret"))
    assert verdicts == {"Reachable": "NO"} and "s3cret" not in said
    assert "no store at" in refusal(brightpy("doctor", "--store", tmp_path / "typo"))


@pytest.mark.parametrize("interruption", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_race_leaves_nothing(tmp_path, interruption):
    with open_store(tmp_path) as store, served_store(tmp_path) as address:
        command = [*BRIGHTPY, "doctor", "--store", rest(address), "--seconds", "60"]
        with subprocess.Popen(
            command,
            env=ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as doctor:
            while store._engine.revision < 10:
                assert doctor.poll() is None
                time.sleep(0.01)
            doctor.send_signal(interruption)
            assert doctor.wait(40) != 0
        assert dump(store) == []
