"""Timing several ways of doing one job, on a computer that has other things to do."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Runner = tuple[Callable[[Any], Any], Sequence[Any] | np.ndarray[Any, Any]]
"""A function, and the inputs to call it with."""


@dataclass(frozen=True)
class Lap:
    time_ms: float
    """The mean over the inputs of each one's median over the rounds, so hard inputs count."""
    outputs: list[Any]


def race(runners: Mapping[str, Runner], rounds: int, *, keep: bool = True) -> dict[str, Lap]:
    """They take turns, each going through all its inputs. The first round is not timed."""
    outputs = {
        name: [work(each) for each in (inputs if keep else inputs[:1])]
        for name, (work, inputs) in runners.items()
    }
    times_s = {name: np.empty((rounds, len(inputs))) for name, (_, inputs) in runners.items()}
    for turn in range(rounds):
        for name, (work, inputs) in runners.items():
            for index, each in enumerate(inputs):
                started_s = time.perf_counter()
                work(each)
                times_s[name][turn, index] = time.perf_counter() - started_s
    return {
        name: Lap(1e3 * float(np.median(times_s[name], axis=0).mean()), outputs[name])
        for name in runners
    }
