import os

import hypothesis
import pytest

from microfem.parallel import world

os.environ.setdefault("OMP_NUM_THREADS", "1")
world()

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
