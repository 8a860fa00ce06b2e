import io

import pytest

from operators import small_config
from rydscope.app.cli.commands import app
from rydscope.app.config.dump import config_text


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs in this process, in a folder with a small bench, and returns what was printed."""
    monkeypatch.chdir(tmp_path)
    config = small_config(rows=32, cell_length_m=0.6).changed("calibration", file="mine.h5")
    (tmp_path / "calibrated.toml").write_text(config_text(config))
    (tmp_path / "plain.toml").write_text(config_text(config.changed("calibration", file=None)))

    def run(line, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        app(line.split(), standalone_mode=False)
        return capsys.readouterr()

    return run
