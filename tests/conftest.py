import os

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from pyomo_hpso.cli.commands import app
from pyomo_hpso.parallel import ONE_THREAD

os.environ.update(ONE_THREAD)  # the tests run side by side

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command line in an empty folder. An exception, which a user would see as a traceback, fails the test."""
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: CliRunner().invoke(app, [*line.split(), *map(str, more)], catch_exceptions=False)
