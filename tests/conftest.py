import os

import pytest
from hypothesis import settings

import fe_swr  # noqa: F401  (sets the thread count before NumPy loads)

os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the tests marked as long")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(
            items=[own for own in items if own.get_closest_marker("long")]
        )
        items[:] = [own for own in items if not own.get_closest_marker("long")]


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["fe", "fv"])
def scheme(request):
    return {"solver.scheme": request.param}
