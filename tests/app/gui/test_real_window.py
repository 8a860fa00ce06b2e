"""The `rydscope` command on an X server, seen through its pixels and driven by real input."""

import os
import shutil
import signal
import struct
import subprocess

import numpy as np
import pytest

from benches import wait_until
from command import COMMAND
from rydscope.app.gui import theme

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI") and not (shutil.which("Xvfb") and shutil.which("xdotool")),
    reason="needs Xvfb and xdotool",
)
WIDTH, HEIGHT = 1366, 768


@pytest.fixture
def environment(tmp_path):
    options = f"-displayfd 1 -nolisten tcp -screen 0 {WIDTH}x{HEIGHT}x24 -fbdir".split()
    with subprocess.Popen(
        ["Xvfb", *options, tmp_path], stdout=subprocess.PIPE, text=True
    ) as server:
        display = f":{server.stdout.readline().strip()}"
        yield os.environ | {
            "DISPLAY": display,
            "QT_QPA_PLATFORM": "xcb",
            "XDG_CONFIG_HOME": str(tmp_path),
        }
        server.terminate()


def large_readouts(folder):
    """How many of the first two target colours fill as many pixels as a large read-out does."""
    dump = (folder / "Xvfb_screen0").read_bytes()
    header = struct.unpack(">25I", dump[:100])
    pixels = np.frombuffer(dump, "<u4", WIDTH * HEIGHT, header[0] + 12 * header[19]) & 0xFFFFFF
    return sum(np.count_nonzero(pixels == int(c[1:], 16)) > 1200 for c in theme.TARGET_COLOURS[:2])


def test_the_window_acquires_obeys_and_closes(environment, tmp_path):
    def xdotool(*words):
        subprocess.run(["xdotool", *map(str, words)], env=environment, check=True, timeout=30)

    window = ["search", "--onlyvisible", "--name", "^Rydscope$"]
    with subprocess.Popen(COMMAND, env=environment, stderr=subprocess.PIPE, text=True) as app:
        try:
            wait_until(lambda: large_readouts(tmp_path) == 2, 180)
            for expected in (0, 2):
                xdotool(*window, "mousemove", "--window", "%1", 30, 16, "click", 1)  # Stop, Start
                wait_until(lambda expected=expected: large_readouts(tmp_path) == expected)
            xdotool(*window, "windowfocus", "--sync")
            xdotool("sleep", 0.3, "key", "F12")  # RF off
            wait_until(lambda: large_readouts(tmp_path) == 0)
            app.send_signal(signal.SIGINT)
            _, errors = app.communicate(timeout=60)
        finally:
            app.kill()
    assert app.returncode == 0
    assert "Traceback" not in errors
    assert (tmp_path / "rydscope" / "window.ini").exists()
