"""From a configuration to an `Analyzer`, and from saved frames to results."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ..estimators import Analyzer, BadReferenceError, size_text
from .acquisition.results import FrameResult
from .acquisition.run import Run
from .config.schema import Config
from .errors import UserError
from .files.stack_camera import StackCamera
from .files.stacks import Stack, load_stack


def make_analyzer(
    config: Config,
    reference: NDArray[Any] | None,
    dark: NDArray[Any] | None,
    saturation_counts: float | None = None,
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
        method=settings.method,
        targets=settings.targets,
        region=config.image.region,
        saturation_counts=config.image.saturation or saturation_counts,
        channel_spacing_m=settings.channel_spacing_m,
        window_width_m=settings.window_width_m,
        order=settings.order,
    )


def analyzer_for_stack(
    stack: Stack, config: Config, reference: Path | None, dark: Path | None
) -> Analyzer:
    """An analyzer for saved frames, with messages that name the file at fault."""
    try:
        return make_analyzer(config, _load_like(stack, reference), _load_like(stack, dark))
    except BadReferenceError as error:
        raise UserError(f"{reference}: {error}") from error


def analyze_stack(
    stack: Stack, config: Config, analyzer: Analyzer
) -> Generator[FrameResult, None, None]:
    """Estimate every frame, through the same threads as a live camera."""
    camera = StackCamera(stack, config.camera.frame_rate_hz)
    run = Run(camera, lambda: analyzer.process, owned=True)
    try:
        yield from run.results()
    finally:
        run.stop()


def _load_like(stack: Stack, path: Path | None) -> NDArray[Any] | None:
    if path is None:
        return None
    frames = load_stack(path)
    if frames.shape[1:] != stack.shape:
        raise UserError(
            f"{path} has frames of {size_text(frames.shape)}, but {stack.path} has "
            f"{size_text(stack.shape)}; take both with the same size, region and binning"
        )
    return frames
