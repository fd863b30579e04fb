from tests.servers import live_server  # noqa: F401
