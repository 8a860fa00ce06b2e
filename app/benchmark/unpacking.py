"""From packed bytes to counts, against harvesters' own way."""

from collections.abc import Iterator

import numpy as np

from ...drivers.genicam.pixels import FORMATS, unpack
from .race import Runner, race
from .reel import FULL
from .report import Effort, Row

_FRAMES = 24
_LEAST_GAIN = 5


def unpacking(effort: Effort) -> Iterator[Row]:
    from harvesters.util.pfnc import Mono12p

    effort.say("Unpacking")
    form, theirs = FORMATS["Mono12p"], Mono12p()
    shape = (effort.scaled(_FRAMES, 2), form.bytes_for(FULL * FULL))
    buffers = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    runners: dict[str, Runner] = {
        "ours": (lambda data: unpack(data.data, form, FULL, FULL), buffers),
        "theirs": (lambda data: theirs.expand(data).reshape(FULL, FULL), buffers),
    }
    ours, rival = race(runners, effort.scaled(5, 1), keep=False).values()
    same, gain = np.array_equal(ours.outputs, rival.outputs), rival.time_ms / ours.time_ms
    yield Row(
        f"Unpacking Mono12p, {FULL:,} × {FULL:,}",
        f"{ours.time_ms:#.3g} ms; {gain:.1f} × as fast as harvesters' {rival.time_ms:#.3g} ms, "
        f"with {'the same' if same else 'OTHER'} counts",
        f"≥ {_LEAST_GAIN} ×",
        same and gain >= _LEAST_GAIN,
        {"time_ms": ours.time_ms, "harvesters_ms": rival.time_ms, "same_counts": same},
    )
