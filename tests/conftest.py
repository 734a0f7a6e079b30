import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from mcsim.cli.main import main

os.environ["MPLBACKEND"] = "Agg"
settings.register_profile(
    "quick", max_examples=25, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def in_process(monkeypatch, capsys):
    """The command in this process, which is quicker: its exit code, output and errors."""
    monkeypatch.setattr("signal.signal", lambda *arguments: None)

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["mcsim", *arguments])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call
