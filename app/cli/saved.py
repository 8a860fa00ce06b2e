"""`rydscope analyze`."""

import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from ..analysis import analyze_stack, analyzer_for_stack
from ..config.load import load_config
from ..errors import UserError
from ..files.new_file import new_file
from ..files.output import CsvTable
from ..files.stacks import open_stack
from .options import Overrides
from .terminal import Printer, Warner, printer, progress_bar, say


@dataclass(frozen=True)
class Inputs:
    """The files that an analysis reads."""

    frames: Path
    config: Path | None
    reference: Path | None
    dark: Path | None
    sweep: Path | None

    @classmethod
    def find(
        cls,
        frames: Path,
        config: Path | None,
        reference: Path | None,
        dark: Path | None,
        sweep: Path | None,
    ) -> "Inputs":
        """With no configuration named, the folder is a data set: take what lies beside."""
        if config is None and frames.is_file() and (config := _beside(frames, "bench", ".toml")):
            endings = (".tif", ".tiff", ".npy")
            reference = reference or _beside(frames, "reference", *endings)
            dark = dark or _beside(frames, "dark", *endings)
        return cls(frames, config, reference, dark, sweep)


def _beside(frames: Path, stem: str, *endings: str) -> Path | None:
    for ending in endings:
        if (path := frames.with_name(stem + ending)).is_file():
            say(f"Using {path}")
            return path
    return None


def analyze_file(
    inputs: Inputs,
    overrides: Overrides,
    *,
    as_json: bool,
    csv: Path | None,
    force: bool,
) -> None:
    """Print or save the result of every frame."""
    with ExitStack() as resources:
        stack = resources.enter_context(open_stack(inputs.frames))
        if inputs.config is None:
            raise UserError(
                f"{inputs.frames} needs a configuration with the frequency and the length; "
                "pass --config FILE (`rydscope init saved-frames` writes one)"
            )
        config = overrides.apply(load_config(inputs.config))
        analyzer = analyzer_for_stack(stack, config, inputs.reference, inputs.dark, inputs.sweep)
        if response := analyzer.response:
            towards = "higher" if response.probe_direction > 0 else "lower"
            say(f"Sweep: {response.readout} readout; the probe travels towards {towards} columns.")
        write: Printer
        if csv is None:
            write = resources.enter_context(printer(as_json=as_json))
        elif csv.exists() and any(path and csv.samefile(path) for path in vars(inputs).values()):
            raise UserError(f"{csv} is one of the inputs; choose another name for --csv")
        else:
            write = CsvTable(resources.enter_context(new_file(csv, overwrite=force))).write

        warner, notices = Warner(), [notice.message for notice in analyzer.notices]
        results = resources.enter_context(closing(analyze_stack(stack, config, analyzer)))
        # A bar only while the results go elsewhere than the terminal.
        quiet = not sys.stderr.isatty() or (csv is None and sys.stdout.isatty())
        with progress_bar("Analysing", stack.count, quiet=quiet) as advance:
            for result in results:
                warner.warn(result.warnings, notices)
                write(result)
                advance()
    if csv is not None:
        say(f"Wrote the results of {stack.count} frames to {csv}")
