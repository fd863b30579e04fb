import shutil

import pytest
from hypothesis import HealthCheck, settings

from brightpy import open_store
from tests.shared_material import SHARED, needs_shared

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def store():
    with open_store(":memory:") as opened:
        yield opened


@pytest.fixture(scope="session")
def northwind_directory(tmp_path_factory):
    """A closed store on disk. Copy it before writing to it."""
    from examples.northwind import context, load

    if not SHARED.is_dir():
        pytest.skip(needs_shared.kwargs["reason"])
    directory = tmp_path_factory.mktemp("northwind") / "store"
    with context.EntityContext(directory) as ctx:
        load.load(SHARED / "data" / "northwind", ctx)
    return directory


@pytest.fixture(scope="session")
def northwind(northwind_directory, tmp_path_factory):
    """An open store, shared between tests, which must not write to it."""
    copy = shutil.copytree(northwind_directory, tmp_path_factory.mktemp("shared") / "northwind")
    with open_store(copy) as opened:
        yield opened
