"""From a configuration to an `Analyzer`, and from saved frames to results."""

from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..estimators import Analyzer, BadReferenceError, BadSweepError, size_text
from .acquisition.context import Context
from .acquisition.results import FrameResult
from .acquisition.run import Run
from .calibration.model import Calibration
from .compiling import compile_first
from .config.schema import Config
from .errors import UserError
from .files.stack_camera import StackCamera
from .files.stacks import Stack, load_stack
from .files.sweep import read_sweep


def make_analyzer(
    config: Config,
    reference: NDArray[Any] | None,
    dark: NDArray[Any] | None,
    saturation_counts: float | None = None,
    sweep: Sequence[tuple[float, NDArray[Any]]] | None = None,
) -> Analyzer:
    """`saturation_counts` is the camera's own level; the configuration's takes precedence."""
    settings = config.estimator
    if settings.targets is None and settings.method == "prony":
        raise UserError(
            "Prony must be told how many targets to look for; "
            "pass --targets N, or set targets under [estimator]"
        )
    return Analyzer(
        config.geometry,
        reference,
        dark,
        sweep,
        method=settings.method,
        targets=settings.targets,
        region=config.image.region,
        saturation_counts=config.image.saturation or saturation_counts,
        channel_spacing_m=settings.channel_spacing_m,
        window_width_m=settings.window_width_m,
        order=settings.order,
        false_alarm=settings.false_alarm,
        amplitude_per_m=settings.amplitude_per_m,
        phase_rad=settings.phase_rad,
    )


def calibrated_analyzer(
    config: Config, calibration: Calibration | None, saturation_counts: float | None
) -> Analyzer:
    """The analyzer of a live bench, and of its recording. Only `ml` uses the sweep."""
    if calibration is None:
        return make_analyzer(config, None, None, saturation_counts)
    usable = config.estimator.method == "ml" and calibration.lo_only is not None
    sweep = calibration.sweep if usable and calibration.sweep else None
    return make_analyzer(config, calibration.lo_only, calibration.dark, saturation_counts, sweep)


def analyzer_for_stack(
    stack: Stack, config: Config, reference: Path | None, dark: Path | None, sweep: Path | None
) -> Analyzer:
    """An analyzer for saved frames, with messages that name the file at fault."""
    lo_only, unlit = (_load_like(stack, path) if path else None for path in (reference, dark))
    levels = [(db, _load_like(stack, path)) for db, path in read_sweep(sweep)] if sweep else None
    compile_first(config.estimator.method)
    try:
        return make_analyzer(config, lo_only, unlit, sweep=levels)
    except BadSweepError as error:
        raise UserError(f"{sweep}: {error}") from error
    except BadReferenceError as error:
        raise UserError(f"{reference}: {error}") from error


def analyze_stack(
    stack: Stack, config: Config, analyzer: Analyzer
) -> Generator[FrameResult, None, None]:
    """Estimate every frame, through the same threads as a live camera."""
    camera = StackCamera(stack, config.camera.frame_rate_hz)
    context = Context(analyzer, config)
    run = Run(camera, lambda: context, owned=True)
    try:
        yield from run.results()
    finally:
        run.stop()


def _load_like(stack: Stack, path: Path) -> NDArray[Any]:
    frames = load_stack(path)
    if frames.shape[1:] != stack.shape:
        raise UserError(
            f"{path} has frames of {size_text(frames.shape)}, but {stack.path} has "
            f"{size_text(stack.shape)}; take both with the same size, region and binning"
        )
    return frames
