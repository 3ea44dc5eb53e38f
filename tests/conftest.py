import fcntl
import os
import signal

import hypothesis
import pytest

from microfem.parallel import world
from tests.commands import LOCKS, take_turn

os.environ.setdefault("OMP_NUM_THREADS", "1")
world()
# Under nohup, or as a shell's background job, commands would inherit a deafness to these.
for number in (signal.SIGHUP, signal.SIGINT):
    if signal.getsignal(number) == signal.SIG_IGN:
        signal.signal(number, lambda *_: None)

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def _locks(tmp_path_factory):
    shared = tmp_path_factory.getbasetemp().parent
    with (shared / "gate.lock").open("w") as gate, (shared / "cores.lock").open("w") as cores:
        LOCKS[:] = gate, cores
        yield


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch, _locks):
    monkeypatch.chdir(tmp_path)
    take_turn(fcntl.LOCK_SH)
    yield
    fcntl.flock(LOCKS[1], fcntl.LOCK_UN)
