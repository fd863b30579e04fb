"""`python -m tests.store_server.capped DIRECTORY`: a server with small limits, under a memory cap.
It prints its address, and runs until its input ends."""

import resource
import sys

from store_server.limits import Limits
from tests.remote import served_store

LIMITS = Limits(
    seconds=0.6,
    text_bytes=500_000,
    changes_bytes=500_000,
    result_bytes=100_000,
    memory_bytes=100 << 20,
    workers=2,
)

if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
    with served_store(sys.argv[1], limits=LIMITS) as address:
        print(address, flush=True)
        sys.stdin.read()
