import pytest

import experiments
from experiments.cli import main
from tests.test_experiments.support import COINS, Control, tables


@pytest.fixture(scope="session")
def coins_folder(tmp_path_factory):
    """An unbroken run of the coin study on one worker. Copy it before changing it."""
    folder = tmp_path_factory.mktemp("coins")
    experiments.run(experiments.load_study(COINS), folder, workers=1, progress=False)
    return folder


@pytest.fixture
def unbroken(coins_folder):
    return tables(coins_folder)


@pytest.fixture
def control(tmp_path):
    return Control(tmp_path / "control")


@pytest.fixture
def command(capsys):
    """Runs the command in this process, and returns its status, output and errors."""

    def run(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
