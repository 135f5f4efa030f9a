import os
from pathlib import Path

import pytest

from stream.cli.main import main


@pytest.fixture
def real_data():
    """The folder of real data sets, which are not part of the project: see docs/figures.md."""
    if not os.environ.get("GRIDSIEVE_TEST_DATA"):
        pytest.skip("set GRIDSIEVE_TEST_DATA to run the tests on real data")
    return Path(os.environ["GRIDSIEVE_TEST_DATA"])


@pytest.fixture
def gridsieve(capsys):
    """Run a command in this process. Return what it printed, once its status is as expected."""

    def run(*arguments, status=0):
        try:
            actual = main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            actual = exit_.code
        printed = capsys.readouterr()
        assert actual == status, printed.err
        return printed

    return run
