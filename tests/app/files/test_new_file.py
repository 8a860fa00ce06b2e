import pytest

from rydscope.app import UserError
from rydscope.app.files.new_file import new_file


def write(path, *, overwrite, fail=False):
    with new_file(path, overwrite=overwrite) as file:
        file.write("new")
        if fail:
            raise KeyboardInterrupt


def test_an_old_file_is_replaced_only_when_asked_and_on_success(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(UserError, match="--force"):
        write(path, overwrite=False)
    with pytest.raises(KeyboardInterrupt):
        write(path, overwrite=True, fail=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]
    write(path, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["new"]


def test_an_interrupted_new_file_keeps_what_was_written(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path / "out.csv", overwrite=False, fail=True)
    assert (tmp_path / "out.csv").read_text() == "new"
