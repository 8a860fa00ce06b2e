"""The commands that work with a bench."""

from pathlib import Path
from typing import Annotated

import typer

from ..config.templates import TEMPLATES, template_text
from .option_types import (
    AmplitudeOption,
    ConfigOption,
    ForceOption,
    JsonOption,
    MethodOption,
    PhaseOption,
    TargetsOption,
)


def gui(config: ConfigOption = None) -> None:
    """Open the window. Without a display, show the angles in the terminal."""
    from .live import open_window

    open_window(config)


def run(
    config: ConfigOption = None,
    frames: Annotated[int | None, typer.Option(min=1, help="Stop after this many frames.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this time.")] = None,
    method: MethodOption = None,
    targets: TargetsOption = None,
    amplitude: AmplitudeOption = None,
    phase: PhaseOption = None,
    as_json: JsonOption = False,
    stats: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write counts and latency as JSON.")
    ] = None,
    force: ForceOption = False,
) -> None:
    """Acquire without a window; with no limit, until Ctrl-C."""
    if frames is not None and seconds is not None:
        raise typer.BadParameter("give --frames or --seconds, not both")
    from .live import acquire, live_config
    from .options import Overrides

    settings = Overrides(method, targets, amplitude, phase).apply(live_config(config))
    acquire(settings, frames, seconds, as_json=as_json, stats=stats, force=force)


def init(
    preset: Annotated[str, typer.Argument(help=f"One of: {', '.join(TEMPLATES)}.")] = "paper",
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write.")] = Path("bench.toml"),
    force: ForceOption = False,
) -> None:
    """Write a commented bench.toml."""
    from ..files.new_file import new_file

    text = template_text(preset)
    with new_file(out, overwrite=force) as file:
        file.write(text)
    typer.echo(f"Wrote {out}. Use it with --config {out}", err=True)


COMMANDS = (gui, run, init)
