from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party data beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "instances").is_dir():
        pytest.skip("needs the third-party data in ../shared, which is not part of the project")
    return folder
