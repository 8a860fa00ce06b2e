"""Running the `rydscope` command as a user does."""

import io
import json
import subprocess
import sys
from contextlib import chdir, redirect_stderr, redirect_stdout

import pytest

from rydscope.app.cli import run_command

COMMAND = [sys.executable, "-P", "-m", "rydscope.app"]


def rydscope(*arguments, cwd=None, env=None):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        encoding="utf-8",
        cwd=cwd,
        env=env,
        timeout=300,
    )


def rydscope_here(*arguments, cwd="."):
    """The same in this process, which saves the seconds of starting one."""
    words, out, errors = list(map(str, arguments)), io.StringIO(), io.StringIO()
    with (
        chdir(cwd),
        redirect_stdout(out),
        redirect_stderr(errors),
        pytest.raises(SystemExit) as end,
    ):
        run_command(words)
    return subprocess.CompletedProcess(
        words, end.value.code or 0, out.getvalue(), errors.getvalue()
    )


def records(done):
    """The lines of --json, read as strictly as another language would."""
    assert done.returncode == 0, done.stderr

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in done.stdout.splitlines()]


def refusal(done):
    """The one message of a command that failed."""
    assert done.returncode != 0
    assert done.stdout == ""
    assert "Traceback" not in done.stderr
    (message,) = [line for line in done.stderr.splitlines() if line.startswith("Error")]
    return message
