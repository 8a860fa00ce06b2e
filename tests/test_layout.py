"""Which package may import which."""

import subprocess
import sys

import pytest


def loaded_by(code):
    script = f"{code}\nimport sys\nprint(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr.split()


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        ("estimators", {"estimators"}),
        ("drivers", {"drivers"}),
        ("sim_backends", {"sim_backends", "drivers"}),
    ],
)
def test_a_package_loads_only_what_it_may(package, allowed):
    modules = loaded_by(
        f"import pkgutil, rydscope.{package} as p\n"
        "for m in pkgutil.walk_packages(p.__path__, p.__name__ + '.'): __import__(m.name)"
    )
    assert {name.split(".")[1] for name in modules if name.startswith("rydscope.")} == allowed
    assert "PySide6" not in modules


def test_the_python_interface_loads_no_qt():
    modules = loaded_by("from rydscope.app import Bench\nBench.open().close()")
    assert "rydscope.app.bench" in modules
    assert "PySide6" not in modules


def test_help_loads_nothing_heavy():
    modules = loaded_by(
        "from rydscope.app.cli.commands import app\napp(['--help'], standalone_mode=False)"
    )
    assert {"numpy", "numba", "pydantic", "PySide6"}.isdisjoint(modules)
