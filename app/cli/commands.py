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
MethodOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="ml (the default), prony or integrated-power.")
]
TargetsOption = Annotated[
    str | None, typer.Option(metavar="N|auto", help="How many sources to look for.")
]
AmplitudeOption = Annotated[
    str | None, typer.Option(metavar="QUANTITY", help='For integrated-power, such as "0.15 /m".')
]
PhaseOption = Annotated[
    str | None, typer.Option(metavar="QUANTITY", help='For integrated-power, such as "0 rad".')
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


@app.command()
def analyze(
    frames: Annotated[Path, typer.Argument(metavar="INPUT", help="A TIFF or .npy file.")],
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="A bench.toml.")] = None,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="LO-only frames.")] = None,
    dark: Annotated[Path | None, typer.Option(metavar="FILE", help="Frames without light.")] = None,
    sweep: Annotated[
        Path | None, typer.Option(metavar="FILE", help="An LO sweep: a CSV of lo_db and file.")
    ] = None,
    method: MethodOption = None,
    targets: TargetsOption = None,
    amplitude: AmplitudeOption = None,
    phase: PhaseOption = None,
    as_json: JsonOption = False,
    csv: Annotated[Path | None, typer.Option(metavar="OUT", help="Write a table.")] = None,
    force: ForceOption = False,
) -> None:
    """Find the angles in saved frames.

    Without --config, uses the bench.toml, reference and dark that lie beside INPUT.
    """
    if as_json and csv is not None:
        raise typer.BadParameter("give --json or --csv, not both")
    from .options import Overrides
    from .saved import Inputs, analyze_file

    inputs = Inputs.find(frames, config, reference, dark, sweep)
    analyze_file(
        inputs, Overrides(method, targets, amplitude, phase), as_json=as_json, csv=csv, force=force
    )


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


@app.command()
def plan(
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take frequency, length and LO angle from it."),
    ] = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="QUANTITY", help='Such as "17.04 GHz".')
    ] = None,
    length: Annotated[
        str | None, typer.Option(metavar="QUANTITY", help='Of the cell, such as "75 mm".')
    ] = None,
    lo_angle: Annotated[
        str | None, typer.Option(metavar="QUANTITY", help='Such as "90 deg".')
    ] = None,
    electrons: Annotated[
        float, typer.Option(help="The light: electrons in the brightest pixel.")
    ] = 20_000,
    rows: Annotated[int, typer.Option(min=1, help="Pixels across the beam.")] = 64,
    columns: Annotated[int, typer.Option(min=16, help="Pixels along the cell.")] = 2048,
    lo_ratio: Annotated[float, typer.Option(help="The LO's field over one source's.")] = 40,
    readout: Annotated[str, typer.Option(metavar="NAME", help="probe or scattering.")] = "probe",
    optical_depth: Annotated[float, typer.Option(help="Of the cell, with the LO alone.")] = 1.3,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Predict accuracy, resolution and blind sectors. Default: the paper's bench."""
    from ..studies.plan import Light
    from .studies import print_plan

    light = Light(electrons, rows, columns, lo_ratio, readout, optical_depth)
    print_plan(config, frequency, length, lo_angle, light, as_json=as_json)


@app.command()
def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the PNG and CSV files.")],
    trials: Annotated[int, typer.Option(min=2, help="For each point of a curve.")] = 200,
    force: ForceOption = False,
) -> None:
    """Recompute every simulation of the paper."""
    from .studies import write_paper

    write_paper(out, trials, force=force)


@app.command()
def accuracy(
    frames: Annotated[int, typer.Option(min=2, help="For each scene.")] = 300,
    seed: Annotated[int, typer.Option(min=0, help="Of the simulator.")] = 0,
) -> None:
    """Measure the estimator against the photon bound, on simulated frames."""
    from .studies import print_accuracy

    print_accuracy(frames, seed)
