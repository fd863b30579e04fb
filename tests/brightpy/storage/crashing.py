"""Writers that meet a bad end, each run as a process of its own: `python -m … NAME ARGUMENTS`."""

import json
import os
import random
import resource
import signal
import sys
import time

from brightpy import StoreError, open_store
from tests.brightpy.company import ids, m, seeded


def batch_size(number):
    return 300 if number % 5 == 4 else 2


def write_for_ever(path, acknowledge):
    """Odd saves also edit Ada, and so are updates. Even ones only add, and so are loads."""
    with m.EntityContext(path) as ctx:
        ada = ctx.people.get("ada") or ctx.people.create(id="ada", name="Ada", age=-1)
        ctx.save_changes()
        number = ada.age + 1
        number += ctx.people.get(f"{number}-0") is not None
        while True:
            for index in range(batch_size(number)):
                ctx.people.create(id=f"{number}-{index}", name="new", age=number)
            if number % 2:
                ada.age = number
            ctx.save_changes()
            acknowledge(number)
            number += 1


def killed(work, signs, delay):
    """Forks, since starting Python fifty times would take longer than all the rest."""
    reader, writer = os.pipe()
    if not (pid := os.fork()):
        try:
            work(lambda number: os.write(writer, b"%d\n" % number))
        finally:
            os._exit(1)
    os.close(writer)
    with open(reader) as pipe:
        said = [pipe.readline() for _ in range(signs)]
        time.sleep(delay)
        os.kill(pid, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == -signal.SIGKILL
        return [int(line) for line in (*said, *pipe)]


def kill_writers(path, times):
    """One kill in five comes while the store is being opened after the kill before."""
    chance, acknowledged = random.Random(0), []
    for turn in range(int(times)):
        signs = 0 if turn % 5 == 4 else chance.randint(1, 4)
        delay = chance.uniform(0, 0.03)
        acknowledged += killed(lambda say: write_for_ever(path, say), signs, delay)
    print(json.dumps(acknowledged))


def kill_creators(folder):
    def create(path, say):
        say(0)
        with open_store(path):
            signal.pause()

    for turn in range(12):
        killed(lambda say: create(f"{folder}/{turn}", say), 1, 0.0002 * turn**2)  # noqa: B023


def room(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def fill_the_disk(path, size, sync, ending):
    def by_age():
        return [p.id for p in m.EntityContext(store).people.order_by(lambda p: p.age).take(5)]

    store = open_store(path, sync=sync == "sync")
    ctx, seen = seeded(store), {"errors": [], "orders": []}
    seen["orders"].append(by_age())
    ctx.people.get("bob").age = 50
    ctx.people.create(id="cy", name=random.Random(0).randbytes(200_000).hex(), age=40)
    room(int(size))
    for _ in range(3):
        try:
            ctx.save_changes()
        except StoreError as error:
            seen["errors"].append(str(error))
        seen["orders"].append(by_age())
    room(resource.RLIM_INFINITY)
    if ending == "save":
        ctx.save_changes()
    else:
        ctx.discard_changes()
        ctx.people.get("ada").name = "Ada L."
        ctx.save_changes()
    print(json.dumps({**seen, "last": by_age(), "ids": ids(ctx.people)}), flush=True)
    os._exit(0)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
