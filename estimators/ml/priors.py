"""Which parameters are free, and what is expected of them before the frame is seen.

A term that the frame cannot measure would only add scatter, so its prior holds it near zero.
Heavy tails let go of it as soon as the frame does measure it.
"""

import math

from ..arrays import Floats
from ..kernels import kernel_part
from .layout import (
    BLUR,
    CORRECTIONS,
    COUNT,
    EXACT,
    FRINGES,
    INTEGRATED_2,
    INTEGRATED_3,
    LINEAR,
    LOCAL,
    LOCAL_2,
    LOCAL_3,
    MIX,
    MODE,
    SCALE,
    STRIDE,
    WALL,
    Problem,
    Work,
)
from .model import signal_per_depth, wave_at, wave_count

# Second-order terms, as a share of first-order ones. This is about one over the LO ratio.
_USUAL_DISTORTION = 0.025
# Without this bound, distortion could stand in for a real source at twice another's frequency.
_LARGEST_DISTORTION = 0.3
_MIX_RAD = 0.4
# Of a mirror. The bound keeps a real source at −θ from passing for one.
_LEAST_REFLECTION, _MOST_REFLECTION = 0.04, 0.08
_WALL_DRIFT = 0.05
# Depths, in units of the data's spread. It keeps two fringes from growing while they cancel.
_LARGEST_DEPTH = 10.0


@kernel_part
def soften(squares: float, knee: float) -> float:
    """A sum of squares that grows only logarithmically beyond `knee`."""
    return squares if squares <= knee else knee * (1 + math.log(squares / knee))


@kernel_part
def signal_size(problem: Problem, fit: Floats) -> float:
    """The root of the sum of the waves' squared signals."""
    total = 1e-60
    for wave in range(wave_count(problem, fit)):
        frequency, slot = wave_at(problem, fit, wave)
        depth = complex(fit[slot], fit[slot + 1])
        signal = depth * signal_per_depth(problem, fit, frequency)
        total += signal.real**2 + signal.imag**2
    return math.sqrt(total)


@kernel_part
def _second_order(fit: Floats) -> float:
    return math.sqrt(fit[SCALE] ** 2 + fit[LOCAL_2] ** 2 + fit[INTEGRATED_2] ** 2)


@kernel_part
def distortion(problem: Problem, fit: Floats) -> float:
    """The factor by which each order of the tied terms is weaker than the one before."""
    third = math.hypot(fit[LOCAL_3], fit[INTEGRATED_3])
    return max(_second_order(fit), math.sqrt(third)) * signal_size(problem, fit)


@kernel_part
def _release(work: Work, free: int, slot: int, sigma: float, usual: float) -> int:
    """Free a slot under a Gaussian prior of `sigma` and a heavy-tailed one of `usual`."""
    work.free[free] = slot
    work.priors[0, slot] = 0.0
    work.priors[1, slot], work.priors[2, slot] = 1 / (sigma * sigma), 1 / (usual * usual)
    return free + 1


@kernel_part
def set_priors(problem: Problem, fit: Floats, work: Work, spread: float) -> int:
    """Fill `work.free` and `work.priors` for the fit as it stands. Returns how many are free."""
    free, never = 0, math.inf
    for term in range(len(problem.baseline)):
        free = _release(work, free, term, 1 / math.sqrt(problem.baseline_precision[term]), never)
    mode, size = fit[MODE], signal_size(problem, fit)
    reflection = _MOST_REFLECTION
    if problem.wall_frequency:
        for part in range(2):
            free = _release(work, free, WALL + part, _WALL_DRIFT * abs(problem.wall_depth), never)
        work.priors[0, WALL], work.priors[0, WALL + 1] = (
            problem.wall_depth.real,
            problem.wall_depth.imag,
        )
        if mode != LINEAR:
            wall = abs(problem.wall_depth * signal_per_depth(problem, fit, problem.wall_frequency))
            wall *= 1.0 if mode == EXACT else abs(fit[SCALE])
            reflection = min(max(wall, _LEAST_REFLECTION), _MOST_REFLECTION)
    for slot in range(FRINGES, FRINGES + STRIDE * int(fit[COUNT]), STRIDE):
        free = _release(work, free, slot, 1e3, never)
        work.priors[0, slot] = fit[slot]
        for part in range(1, 3):
            free = _release(work, free, slot + part, _LARGEST_DEPTH * spread, never)
        if problem.wall_frequency:
            signal = complex(fit[slot + 1], fit[slot + 2]) * signal_per_depth(
                problem, fit, fit[slot]
            )
            mirrored = max(abs(problem.wall_frequency - fit[slot]), problem.grid[0])
            depth = reflection * abs(signal) / abs(signal_per_depth(problem, fit, mirrored))
            for part in range(3, 5):
                free = _release(work, free, slot + part, depth + 1e-9 * spread, never)
    # The response comes last, so that the factor's last rows tell what the frame knows of it.
    if mode == EXACT:
        for slot in range(CORRECTIONS, CORRECTIONS + len(problem.curves) // 2 - 1):
            free = _release(work, free, slot, never, 1.0)
        free = _release(work, free, BLUR, problem.most_blur, never)
    elif mode != LINEAR:
        largest, usual = _LARGEST_DISTORTION / size, _USUAL_DISTORTION / size
        third = _second_order(fit) ** 2 + usual**2
        share = min(abs(math.sin(fit[MIX])) + 0.15, 1.0) if mode == LOCAL else 1.0
        free = _release(work, free, SCALE, largest, usual)
        free = _release(work, free, INTEGRATED_2, share * largest, share * usual / 2)
        free = _release(work, free, INTEGRATED_3, share * largest / size, share * third)
        if mode == LOCAL:
            free = _release(work, free, MIX, _MIX_RAD, never)
            free = _release(work, free, LOCAL_2, largest, usual)
            free = _release(work, free, LOCAL_3, largest / size, third)
    return free


@kernel_part
def penalty(fit: Floats, work: Work, free: int) -> tuple[float, float]:
    """Twice the priors' negative logarithm, and the share of heavy-tailed precision in force."""
    gaussian = tailed = 0.0
    knee = 1.0
    for slot in work.free[:free]:
        square = (fit[slot] - work.priors[0, slot]) ** 2
        gaussian += work.priors[1, slot] * square
        tailed += work.priors[2, slot] * square
        knee += 1.0 if work.priors[2, slot] else 0.0
    return gaussian + soften(tailed, knee), knee / max(tailed, knee)
