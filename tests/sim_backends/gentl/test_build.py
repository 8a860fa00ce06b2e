import ctypes
import shutil
from concurrent.futures import ThreadPoolExecutor

import platformdirs
import pytest

from producers import require_compiler
from rydscope.sim_backends.gentl import BuildError, build, build_producer


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "my caché"
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda *_, **__: folder)
    return folder


@pytest.fixture
def source(tmp_path, monkeypatch):
    """One line of C, which compiles faster than the producer."""
    require_compiler()
    (tmp_path / "sources").mkdir()
    monkeypatch.setattr(build, "_SOURCES", tmp_path / "sources")
    path = tmp_path / "sources" / "only.c"
    path.write_text("int version = 1;")
    return path


def test_parallel_builds_leave_one_whole_library(source, cache):
    with ThreadPoolExecutor() as pool:
        (library,) = {each.result() for each in [pool.submit(build_producer) for _ in range(4)]}
    assert list((cache / "gentl").iterdir()) == [library]
    assert list(source.parent.iterdir()) == [source]
    ctypes.CDLL(str(library))


def test_only_a_change_of_source_needs_the_compiler_again(source, monkeypatch):
    library = build_producer()
    monkeypatch.setenv("CC", "no-such-compiler")
    assert build_producer() == library
    source.write_text("int version = 2;")
    with pytest.raises(BuildError, match=r"needs a C compiler.*no-such-compiler.*install gcc"):
        build_producer()


def test_a_cache_that_cannot_be_written_is_done_without(source, cache):
    cache.write_text("in the way")
    assert build_producer().is_file()


def test_a_failed_build_shows_the_compilers_words_and_leaves_nothing(source, cache):
    source.write_text("#error out of cheese")
    with pytest.raises(BuildError, match=r"(?s)could not compile.*out of cheese"):
        build_producer()
    assert not list((cache / "gentl").iterdir())


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip), ("true", pytest.fail)])
def test_without_a_compiler_tests_skip_except_in_ci(monkeypatch, ci, outcome):
    monkeypatch.setattr(shutil, "which", lambda _: None)
    monkeypatch.setenv("CI", ci)
    with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match="no C") as raised:
        require_compiler()
    assert raised.type is outcome.Exception
