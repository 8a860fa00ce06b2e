"""Running the `rydscope` command as a user does."""

import json
import subprocess
import sys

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
