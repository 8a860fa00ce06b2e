import subprocess
import sys

import pytest

from rydscope.app.system import display, packages

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="concerns Linux's libraries")


def test_missing_libraries_give_the_install_line_instead_of_an_abort(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "a-plugin-that-cannot-load")
    monkeypatch.setattr(
        packages, "_loads", lambda name: "icccm" not in name and "keysyms" not in name
    )
    monkeypatch.setattr(packages.shutil, "which", lambda name: name == "apt-get")
    assert display.window_problem().endswith("apt-get install -y libxcb-icccm4 libxcb-keysyms1")


def test_every_x11_library_that_qt_links_is_on_the_list():
    from PySide6.QtCore import QLibraryInfo

    plugins = QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath)
    linked = subprocess.check_output(["ldd", f"{plugins}/platforms/libqxcb.so"], text=True).split()
    needed = {word for word in linked if word.startswith(("libxcb-", "libxkb"))}
    assert needed
    assert needed <= packages._DEBIAN_PACKAGES.keys()
