import pytest
from formats.tables import ADJACENT

import eitfx


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "data").write_text(content, encoding="utf-8")
        return eitfx.read_recording(tmp_path / "data", ADJACENT, **options)

    return run
