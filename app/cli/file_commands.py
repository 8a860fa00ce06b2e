"""The commands that work with saved files."""

from pathlib import Path
from typing import Annotated

import typer

from .option_types import (
    AmplitudeOption,
    ForceOption,
    JsonOption,
    MethodOption,
    PhaseOption,
    TargetsOption,
)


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


COMMANDS = (analyze,)
