import json
from typing import NamedTuple

import numpy as np
import pytest

from fastmfp.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def data(self):
        return json.loads(self.out, parse_constant=lambda token: pytest.fail(f"{token} is not JSON"))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run the command in an empty folder that holds a.npy, b.npy and c.npy: bumps at 0.3, 0.6 and 0.7."""
    monkeypatch.chdir(tmp_path)
    x = (np.arange(40) + 0.5) / 40
    for name, centre, height in (("a", 0.3, 1), ("b", 0.6, 3), ("c", 0.7, 2)):
        np.save(name, height * np.exp(-100 * (x - centre) ** 2))

    def run(line, *more):
        return Outcome(main([*line.split(), *map(str, more)]), *capsys.readouterr())

    return run


@pytest.fixture
def refused(command, tmp_path, monkeypatch):
    """Return the message of a command that must stop before it solves, and change no file."""

    def files():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    def run(line, *more):
        before = files()
        with monkeypatch.context() as patch:
            patch.setattr("fastmfp.methods.monitor.Monitor.record", lambda *_: pytest.fail("the solve began"))
            outcome = command(line, *more)
        assert outcome.code == 2
        assert "fastmfp: error: " in outcome.err
        assert files() == before
        return outcome.err

    return run
