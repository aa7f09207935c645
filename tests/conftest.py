import json
import re
import signal
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from scenarios.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

COMMAND = [sys.executable, "-m", "scenarios"]


@dataclass
class Finished:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Whether the command exited 2 with one message that has all the `words`."""
        assert (self.code, self.out, len(re.findall(r"\bError", self.err))) == (2, "", 1), self
        return all(word in self.err for word in words)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs `pfl-probe` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        monkeypatch.setattr(sys, "argv", ["pfl-probe", *line.split(), *map(str, more)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Finished(ended.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def spawn(tmp_path):
    """Starts `pfl-probe` as a real process, and makes sure that it ends."""
    started = []

    def start(line, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        # A child inherits an ignored Ctrl-C, as under nohup, but never a handler.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            command = COMMAND + line.split()
            started.append(subprocess.Popen(command, cwd=tmp_path, **pipes, **options))
        finally:
            signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    try:
        next(folder.iterdir())
    except FileNotFoundError:
        pytest.skip("the published data is not in ../shared/data")
    except (OSError, StopIteration) as error:
        pytest.fail(f"../shared/data is there, but cannot be read: {error!r}")
    return folder
