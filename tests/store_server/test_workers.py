import os
import signal

import pytest

from store_server.limits import Limits
from store_server.workers import Workers


def signalled(_, number):
    signal.raise_signal(number)
    return os.getpid()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="Without fork there are no workers.")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_job_outlives_the_signal_that_stops_the_server(number):
    assert Workers(None, Limits()).run(signalled, number)[0] != os.getpid()
