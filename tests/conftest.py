import io
from dataclasses import dataclass

import pandas as pd
import pytest
from typer.testing import CliRunner

import cpueidx
from tests.support import hook_survey, shared


@pytest.fixture
def sets():
    return hook_survey()


@pytest.fixture(scope="session")
def fitted():
    return cpueidx.HookCompetition().fit(hook_survey())


@pytest.fixture(scope="session")
def halibut():
    return cpueidx.read_survey(shared("data/halibut/HalibutSurveyHookData.csv"))


@dataclass
class Run:
    status: int
    stdout: str
    stderr: str

    @property
    def table(self):
        assert self.status == 0, self.stderr
        return pd.read_csv(io.StringIO(self.stdout))


@pytest.fixture
def command():
    """Runs ``cpueidx`` in this process. An exception, which a user would see as a traceback, fails the test."""
    from cpueidx.cli._commands import app

    def run(*arguments, stdin=None):
        result = CliRunner().invoke(app, [str(a) for a in arguments], input=stdin, catch_exceptions=False)
        return Run(result.exit_code, result.stdout, result.stderr)

    return run
