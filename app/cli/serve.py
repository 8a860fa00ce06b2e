"""`rydscope sim-serve`."""

import errno
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..config.draft import Draft
from ..devices.hands import HELP, Hands
from ..devices.served import Choice, ServedBench
from ..errors import UserError
from ..files.new_file import require_other, write_new
from .terminal import end_output, say


def serve(config: Path | None, choice: Choice, out: Path | None, *, force: bool) -> None:
    """Serve until Ctrl-C."""
    if out and config:
        require_other(out, [config], "--out")
    served = ServedBench(Draft.read(config), choice, out)
    with suppress(KeyboardInterrupt), served:
        if out and served.is_resumed and not force:
            say(f"Serving again at the addresses in {out}, which is left as it is.")
        elif out:
            write_new(out, served.config_text().encode(), overwrite=force)
        print(served.config_text(), end="", flush=True)
        # So that a program that reads the configuration from a pipe knows that it is whole.
        end_output()
        say(f"Serving on loopback until Ctrl-C. To act on the bench, type one of:\n{HELP}")
        hands = Hands(served)
        for line in _typed_lines():
            try:
                hands.do(line)
                say("Done.")
            except UserError as error:
                say(str(error))


def _typed_lines() -> Iterator[str]:
    """Never ends: the servers outlive their input."""
    if hasattr(signal, "SIGTTIN"):
        # Reading the terminal from the background would otherwise stop the process.
        signal.signal(signal.SIGTTIN, signal.SIG_IGN)
    listening = sys.stdin is not None
    while True:
        try:
            if listening and (line := sys.stdin.readline()):
                yield from filter(str.strip, [line])
                continue
            listening = False
        except UnicodeDecodeError:
            say("That was not text.")
        except OSError as error:
            listening = error.errno == errno.EIO
        time.sleep(0.5)
