"""The time that one frame's estimate takes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...estimators import Analyzer, Result, Tracker
from ..studies.accuracy import SWEEP_DRIFT, SWEEP_FIELDS
from .race import Lap, Runner, race
from .reel import ANGLES_DEG, FULL, STRIP, Reel, render
from .report import Effort, Row
from .rivals import Rivals

_COPY, _SCRIPT, _SCIPY = "a copy", "the lab script", "the SciPy fit"
_OURS, _EXACT = "`Analyzer.process`", "`Analyzer.process` with a sweep"
# The most time, as a multiple of a rival's.
_TARGETS = {
    (FULL, _OURS): {_SCRIPT: 0.6, _COPY: 2.5},
    (STRIP, _OURS): {_SCRIPT: 2.0, _SCIPY: 0.1},
    (STRIP, _EXACT): {_SCRIPT: 4.0},
}
_ROUNDS = 7
MOST_GROWTH = 12


def contest(effort: Effort) -> Iterator[Row]:
    for rows in (FULL, STRIP):
        effort.say(f"Estimates of {rows} rows")
        reel = render(rows)
        rivals = Rivals(reel.trials)
        works = {
            _COPY: partial(np.copyto, np.empty_like(reel.frames[0])),
            _SCRIPT: rivals.lab_script,
            _SCIPY: rivals.scipy_fit,
            _OURS: reel.analyzer().process,
        }
        if (rows, _EXACT) in _TARGETS:
            works[_EXACT] = _with_sweep(reel).process
        runners: dict[str, Runner] = {name: (work, reel.frames) for name, work in works.items()}  # type: ignore[misc]
        laps = race(runners, effort.scaled(_ROUNDS, 1))
        for name, lap in laps.items():
            row = _row(f"{reel.size}: {name}", lap)
            if limits := _TARGETS.get((rows, name)):
                shares = {rival: lap.time_ms / laps[rival].time_ms for rival in limits}
                said = ", ".join(f"{share:.2g} × {rival}" for rival, share in shares.items())
                row = Row(
                    row.measure,
                    f"{row.result}; {said}",
                    ", ".join(f"≤ {most:g} × {rival}" for rival, most in limits.items()),
                    all(shares[rival] <= most for rival, most in limits.items()),
                    row.figures | {"times_that_of": shares},
                )
            yield row


def variants(effort: Effort) -> Iterator[Row]:
    """Other benches and settings, and the tracker. They have no targets."""
    effort.say("Estimates on other benches")
    plain, distinct = render(STRIP), effort.scaled(64, 8)
    other = partial(render.__wrapped__, STRIP, distinct=distinct)
    bright, tilted = other(readout="scattering"), other(tilt_deg=1.0)
    weak = other(readout="scattering", lo_ratio=2)
    trials = plain.trials
    reference, dark, turned = (
        np.ascontiguousarray(each.swapaxes(1, 2))
        for each in (trials.reference, trials.dark, plain.frames)
    )
    runners: dict[str, Runner] = {
        "scattering readout": (bright.analyzer().process, bright.frames),
        "scattering readout, LO ratio 2, sweep": (_with_sweep(weak).process, weak.frames),
        "beam tilted by 1°": (tilted.analyzer().process, tilted.frames),
        "beam vertical": (Analyzer(trials.geometry, reference, dark).process, turned),
        "`average` = 16": (plain.analyzer(average=16).process, plain.frames),
    }
    rounds = effort.scaled(3, 1)
    for name, lap in race(runners, rounds).items():
        yield _row(f"{plain.size}: {name}", lap)

    tracker, times_s = Tracker(), (1e-3 * frame for frame in range(10**9))
    results = list(map(plain.analyzer().process, plain.frames))
    track = {"": (lambda result: tracker.update(next(times_s), result), results)}
    yield _row("`Tracker.update`", replace(race(track, rounds)[""], outputs=[None]))


def growth(effort: Effort) -> Iterator[Row]:
    effort.say("Ten times the columns and rows")
    sizes = {"": (STRIP, 2048), "columns": (STRIP, 20480), "rows": (10 * STRIP, 2048)}
    reels = {name: render.__wrapped__(*size, distinct=8) for name, size in sizes.items()}
    runners = {name: (reel.analyzer().process, reel.frames) for name, reel in reels.items()}
    laps = race(runners, effort.scaled(_ROUNDS, 1), keep=False)
    for name in ("columns", "rows"):
        yield tenfold(f"Ten times the {name}", laps[name].time_ms / laps[""].time_ms)


def tenfold(measure: str, factor: float) -> Row:
    result, target = f"{factor:.1f} × the time", f"≤ {MOST_GROWTH} ×"
    return Row(measure, result, target, factor <= MOST_GROWTH, {"factor": factor})


def _with_sweep(reel: Reel) -> Analyzer:
    return reel.analyzer(sweep=reel.trials.sweep(SWEEP_FIELDS, SWEEP_DRIFT))


def _row(measure: str, lap: Lap) -> Row:
    """The time; and if the outputs are angles, their error in the frames that show both."""
    result, figures = f"{lap.time_ms:#.3g} ms", {"time_ms": lap.time_ms}
    if lap.outputs[0] is not None:
        found = [
            [target.angle_deg for target in each.targets] if isinstance(each, Result) else each
            for each in lap.outputs
        ]
        right = np.array([each for each in found if len(each) == len(ANGLES_DEG)])
        figures["count_right"] = len(right) / len(found)
        if len(right):
            figures["rmse_deg"] = math.sqrt(np.mean((right - ANGLES_DEG) ** 2))
            result += f", RMSE {figures['rmse_deg']:#.2g}°"
        if len(right) < len(found):
            result += f", count right in {figures['count_right']:.1%}"
    return Row(measure, result, figures=figures)
