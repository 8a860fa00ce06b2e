"""The commands and their options. Each imports its work when called, so `--help` is instant."""

from pathlib import Path
from typing import Annotated

import typer

from ..config.templates import TEMPLATES, template_text

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)

ConfigOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A bench.toml. Default: the simulated bench.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON line for each frame.")]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace an output file that exists.")]
MethodOption = Annotated[str | None, typer.Option(metavar="NAME", help="The estimator: prony.")]
TargetsOption = Annotated[
    str | None, typer.Option(metavar="N|auto", help="How many sources to look for.")
]


@app.callback(invoke_without_command=True)
def rydscope(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Live radio direction finding with a Rydberg-atom imaging bench.

    Without a command, opens the window on the simulated bench.
    """
    if version:
        from importlib import metadata

        print(f"rydscope {metadata.version('rydscope')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        gui()


@app.command()
def gui(config: ConfigOption = None) -> None:
    """Open the window. Without a display, show the angles in the terminal."""
    from .live import open_window

    open_window(config)


@app.command()
def run(
    config: ConfigOption = None,
    frames: Annotated[int | None, typer.Option(min=1, help="Stop after this many frames.")] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this time.")] = None,
    method: MethodOption = None,
    targets: TargetsOption = None,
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
    from .options import with_estimator

    settings = with_estimator(live_config(config), method, targets)
    acquire(settings, frames, seconds, as_json=as_json, stats=stats, force=force)


@app.command()
def analyze(
    frames: Annotated[Path, typer.Argument(metavar="INPUT", help="A TIFF or .npy file.")],
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="A bench.toml.")] = None,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="LO-only frames.")] = None,
    dark: Annotated[Path | None, typer.Option(metavar="FILE", help="Frames without light.")] = None,
    method: MethodOption = None,
    targets: TargetsOption = None,
    as_json: JsonOption = False,
    csv: Annotated[Path | None, typer.Option(metavar="OUT", help="Write a table.")] = None,
    force: ForceOption = False,
) -> None:
    """Find the angles in saved frames.

    Without --config, uses the bench.toml, reference and dark that lie beside INPUT.
    """
    if as_json and csv is not None:
        raise typer.BadParameter("give --json or --csv, not both")
    from .saved import Inputs, analyze_file

    inputs = Inputs.find(frames, config, reference, dark)
    analyze_file(inputs, method, targets, as_json=as_json, csv=csv, force=force)


@app.command()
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
