"""`rydscope run` and `rydscope gui`."""

import json
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TextIO

from ..bench import Bench
from ..compiling import compile_first
from ..config.load import load_config
from ..config.schema import Config
from ..files.new_file import new_file
from ..system.display import window_problem
from .terminal import Warner, printer, say


def live_config(path: Path | None) -> Config:
    """A file in the working folder is never used unasked: it may switch real instruments."""
    if path is None and Path("bench.toml").is_file():
        say("Using the default simulated bench. For the file here, pass --config bench.toml")
    return load_config(path)


def open_window(path: Path | None) -> None:
    """Open the window, or say why not and show the angles here."""
    config = live_config(path)
    if problem := window_problem():
        say(f"{problem}\nShowing the live angles here instead. Ctrl-C stops.")
        acquire(config, None, None, as_json=False, stats=None, force=False)
        return
    from ..gui.application import run_window

    with Bench.open(config) as bench:
        run_window(bench)


def acquire(
    config: Config,
    frames: int | None,
    seconds: float | None,
    *,
    as_json: bool,
    stats: Path | None,
    force: bool,
) -> None:
    """Print results until the limit. Without one, Ctrl-C is the normal end."""
    with ExitStack() as stack:
        # Opened first, so that a bad path shows before the run and not after it.
        stats_file = stack.enter_context(new_file(stats, overwrite=force)) if stats else None
        bench = stack.enter_context(Bench.open(config))
        stack.callback(_report, bench, stats_file)
        compile_first(config.estimator.method)
        if bench.simulator:
            say("SIMULATED bench. Taking the dark and LO-only references...")
        warner = Warner()
        try:
            with (
                printer(as_json=as_json, in_place=frames is None) as show,
                closing(bench.stream(frames, seconds)) as results,
            ):
                for result in results:
                    warner.warn(result.warnings, bench.messages())
                    show(result)
        except KeyboardInterrupt:
            if frames is not None or seconds is not None:
                raise


def _report(bench: Bench, stats_file: TextIO | None) -> None:
    if bench.run is None:
        return
    stats = bench.run.stats()
    if stats_file:
        print(json.dumps(stats.as_json()), file=stats_file)
    rate = f" at {stats.frames_per_s:.1f} frames/s" if stats.frames_per_s else ""
    say(f"{stats.estimated} frames estimated{rate}, {stats.dropped} dropped.")
