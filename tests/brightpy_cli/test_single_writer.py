"""`brightpy serve` in front of an engine whose guarded updates are not compare-and-swap."""

import re
import subprocess
import sys
from contextlib import ExitStack

from tests import engines
from tests.brightpy.company import seeded
from tests.commands import BRIGHTPY, ENVIRONMENT
from tests.remote import rest
from tests.store_server.test_rest import INCREMENT, state


def test_eight_processes_lose_no_increment_over_virtuoso():
    def start(*command):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = running.enter_context(
            subprocess.Popen(command, env=ENVIRONMENT, text=True, **pipes)
        )
        running.callback(process.kill)
        return process

    options = ["--store", engines.virtuoso().fresh(), "--name", "hr", "--port", "0", "--quiet"]
    with ExitStack() as running:
        server = start(*BRIGHTPY, "serve", *options)
        address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
        seeded(rest(address)).close()
        writers = [start(sys.executable, "-c", INCREMENT, rest(address)) for _ in range(8)]
        for writer in writers:
            writer.stdout.readline()
        for writer in writers:
            writer.stdin.close()
        saved = sum(int(writer.stdout.read()) for writer in writers)
        assert saved >= 15
        assert state(address) == (36 + saved, 2)
