import os
import signal
import subprocess
import sys

import pytest

from command import COMMAND


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_first_run_says_that_it_compiles_and_can_be_interrupted(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(
        [*COMMAND, "run", "--frames", "1"], env=env, stderr=subprocess.PIPE, text=True
    ) as run:
        assert "Compiling" in run.stderr.readline()
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate(timeout=60)[1]
    assert run.returncode == 130
