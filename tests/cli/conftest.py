import json
import shlex
from typing import NamedTuple

import pytest
from made_up import PREDATOR_PREY

from chaosplane.cli.app import run


class Result(NamedTuple):
    code: int
    out: str
    err: str

    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in this process, in a folder that holds only `model.toml`."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.toml").write_text(PREDATOR_PREY)

    def call(line):
        return Result(run(shlex.split(line)), *capsys.readouterr())

    return call
