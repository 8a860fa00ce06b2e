import venv

from rydscope.app import launch


def test_an_environment_is_judged_by_its_packages_and_not_its_scripts(tmp_path, monkeypatch):
    python = tmp_path / launch.PYTHON.relative_to(launch.VENV)
    monkeypatch.setattr(launch, "PYTHON", python)
    assert not launch.has_pip()
    venv.create(tmp_path)
    python.with_name("pip").touch()
    assert not launch.has_pip()
    (next(tmp_path.rglob("site-packages")) / "pip.py").touch()
    assert launch.has_pip()


def test_an_upgrade_of_python_calls_for_a_new_install(monkeypatch):
    before = launch.fingerprint()
    assert launch.fingerprint() == before
    monkeypatch.setattr(launch.sys, "version_info", (3, 99, 0))
    assert launch.fingerprint() != before
