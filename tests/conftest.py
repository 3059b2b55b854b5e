"""Fixtures for the whole suite."""

import gc
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest


def pytest_collection_finish():
    """Spare the garbage collector from walking through numba's and pandas' objects so often."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "instances").is_dir():
        pytest.skip("needs the third-party data in ../shared, which is not part of the project")
    return folder


@pytest.fixture(scope="session", autouse=True)
def swallowed_errors():
    """Watch `optional_step`, so that a test fails wherever a plan loses its reasons or its report.

    satloom keeps a plan whose reasons or report raise an error, which would hide that error from
    the tests. A test that causes one on purpose asks for the fixture `mishaps_allowed`.
    """
    from satloom.plan import optional_step

    watch = {"is_allowed": False}

    @contextmanager
    def strict_step(part, summary):
        error = None
        with optional_step(part, summary):
            try:
                yield
            except Exception as raised:
                error = raised
                raise
        if error is not None and not watch["is_allowed"]:
            # This is no `Exception`, so a sweep cannot record it as a failed case either.
            raise pytest.fail.Exception(f"the plan lost its {part}") from error

    with pytest.MonkeyPatch.context() as patch:
        for name, module in list(sys.modules.items()):
            if name.startswith("satloom."):
                for alias in [key for key, each in vars(module).items() if each is optional_step]:
                    patch.setattr(module, alias, strict_step)
        yield watch


@pytest.fixture
def mishaps_allowed(swallowed_errors, monkeypatch):
    """Let a plan lose its reasons or its report, as it may outside the tests."""
    monkeypatch.setitem(swallowed_errors, "is_allowed", True)


@pytest.fixture(autouse=True)
def _allow_mishaps_where_they_are_the_subject(request):
    if request.path.name == "test_mishaps.py":
        request.getfixturevalue("mishaps_allowed")
