"""From the data alone to the fringes and their number.

Fringes are added while they help, the distortion is tied to them, and every doubtful fringe is
then taken out again to see whether the rest can do without it.
"""

import math

import numpy as np

from ..arrays import Floats
from ..kernels import kernel
from .layout import (
    CHI2,
    CORRECTIONS,
    COUNT,
    EXACT,
    FREEDOM,
    FRINGES,
    LINEAR,
    LOCAL,
    MIX,
    MODE,
    MOST_FRINGES,
    PENALTY,
    PROBE,
    SLOTS,
    STRIDE,
    WALL,
    Problem,
    Work,
    new_work,
)
from .model import signal_per_depth
from .scan import scan
from .solver import cost, covariance, excess, optimise

# In χ², for the freedom that light from the local field has over absorption alone.
_LOCAL_PRICE = 3.0
# The scan is linear and on a grid, so it may promise a little less than a fit then gives.
_PROMISE = 0.75
# Shares of the strongest fringe: one that may be distortion, and one that is not worth a fit.
_WEAK = 0.25
_NEGLIGIBLE = 1e-3
_STUCK_EXCESS = 2.0
_OUTLIER_SIGMAS = 5.0


@kernel
def _price(fit: Floats, freedom: float, threshold: float) -> float:
    """What fits are compared by: each fringe must earn the threshold."""
    price = cost(fit, freedom) + threshold * fit[COUNT]
    return float(price + _LOCAL_PRICE * (fit[MODE] == LOCAL))


@kernel
def _keep_better(fit: Floats, trial: Floats, threshold: float) -> bool:
    freedom = min(fit[FREEDOM], trial[FREEDOM])
    if not _price(trial, freedom, threshold) < _price(fit, freedom, threshold):
        return False
    for slot in range(SLOTS):
        fit[slot] = trial[slot]
    return True


@kernel
def _with_fringe(fit: Floats, frequency: float) -> Floats:
    trial, first = fit.copy(), FRINGES + STRIDE * int(fit[COUNT])
    for slot in range(first, first + STRIDE):
        trial[slot] = 0.0
    trial[first] = frequency
    trial[COUNT] += 1
    return trial


@kernel
def _without_fringe(fit: Floats, index: int) -> Floats:
    trial = fit.copy()
    trial[COUNT] -= 1
    for slot in range(FRINGES + STRIDE * index, FRINGES + STRIDE * int(trial[COUNT])):
        trial[slot] = fit[slot + STRIDE]
    return trial


@kernel
def _share_of_strongest(fit: Floats, frequency: float, depth: float) -> tuple[float, float]:
    """The lower and the higher of what it is under a local and under an integrated readout."""
    local = integrated = 1e-300
    for slot in range(FRINGES, FRINGES + STRIDE * int(fit[COUNT]), STRIDE):
        other = math.hypot(fit[slot + 1], fit[slot + 2])
        local, integrated = max(local, other), max(integrated, other * abs(fit[slot]))
    shares = depth / local, depth * abs(frequency) / integrated
    return min(shares), max(shares)


@kernel
def _try_readouts(problem: Problem, fit: Floats, work: Work) -> bool:
    """Tie the distortion under each readout that the fit does not have. True if that helped."""
    if fit[MODE] == EXACT or not (fit[COUNT] or problem.wall_frequency):
        return False
    start, better = fit.copy(), False
    for mode in (PROBE, LOCAL):
        if mode != start[MODE]:
            trial = start.copy()
            trial[MODE] = mode
            for slot in range(MIX, CORRECTIONS):
                trial[slot] = 0.0
            optimise(problem, trial, work)
            if fit[MODE] == LINEAR:
                fit[PENALTY] = math.inf
            better |= _keep_better(fit, trial, 0.0)
    return better


@kernel
def _try_sides(problem: Problem, fit: Floats, work: Work) -> bool:
    """Move each fringe to the LO's other side, where it mixes differently with the rest."""
    better = False
    if fit[MODE] != LINEAR and (fit[COUNT] > 1 or problem.wall_frequency):
        for slot in range(FRINGES, FRINGES + STRIDE * int(fit[COUNT]), STRIDE):
            if abs(fit[slot]) < problem.two_sided_below:
                trial = fit.copy()
                trial[slot], trial[slot + 2] = -fit[slot], -fit[slot + 2]
                trial[slot + 3] = trial[slot + 4] = 0.0
                optimise(problem, trial, work)
                better |= _keep_better(fit, trial, 0.0)
    return better


@kernel
def _best_peak(found: Floats, rank: int) -> int:
    """The index of the highest local maximum of the scan, or of the next for each `rank`."""
    ceiling, best = math.inf, 0
    for _ in range(rank + 1):
        height = -1.0
        for i in range(len(found)):
            gain = found[i, 0]
            peak = gain >= found[max(i - 1, 0), 0] and gain >= found[min(i + 1, len(found) - 1), 0]
            if peak and height < gain < ceiling:
                height, best = gain, i
        ceiling = height
    return best


@kernel
def _grow(
    problem: Problem, fit: Floats, work: Work, threshold: float, most: int, rank: int
) -> None:
    """Add fringes while each lowers χ² by `threshold`. The first is the scan's peak of `rank`."""
    free, settled = optimise(problem, fit, work), False
    while True:
        promising = fit[COUNT] < most
        frequency = share = 0.0
        if promising:
            found = scan(problem, fit, work, free)
            peak, rank = _best_peak(found, rank), 0
            frequency = problem.grid[peak]
            share = _share_of_strongest(fit, frequency, found[peak, 1])[1]
            promising = found[peak, 0] > _PROMISE * threshold and share > _NEGLIGIBLE
        # Before a weak fringe is added, and before the end, distortion gets its chance.
        if not settled and (not promising or share < _WEAK):
            settled = True
            changed = _try_readouts(problem, fit, work)
            if (_try_sides(problem, fit, work) or changed) and promising:
                free = optimise(problem, fit, work)
                continue
        if not promising:
            return
        trial = _with_fringe(fit, frequency)
        free = optimise(problem, trial, work)
        if fit[CHI2] + fit[PENALTY] - trial[CHI2] - trial[PENALTY] > threshold:
            for slot in range(SLOTS):
                fit[slot] = trial[slot]
            settled = False
        else:
            most = 0


@kernel
def _prune(problem: Problem, fit: Floats, work: Work, threshold: float) -> None:
    """Take out every fringe that does not earn the threshold, the most doubtful first."""
    while fit[COUNT]:
        free, count = optimise(problem, fit, work), int(fit[COUNT])
        doubts = np.zeros(count)
        for index in range(count):
            slot = FRINGES + STRIDE * index
            depth = math.hypot(fit[slot + 1], fit[slot + 2])
            variance = covariance(work, free, slot + 1, slot + 1)
            variance += covariance(work, free, slot + 2, slot + 2)
            weak = fit[MODE] != EXACT and _share_of_strongest(fit, fit[slot], depth)[0] < _WEAK / 2
            if weak or problem.wall_frequency or not depth**2 > 5 * threshold * variance:
                doubts[index] = variance / (depth**2 + 1e-300)
        while True:
            index = doubts.argmax()
            if not doubts[index] > 0:
                return
            doubts[index] = 0.0
            trial = _without_fringe(fit, index)
            if not (trial[COUNT] or problem.wall_frequency or trial[MODE] == EXACT):
                trial[MODE] = LINEAR
            optimise(problem, trial, work)
            if _keep_better(fit, trial, threshold):
                break
            changed = _try_readouts(problem, trial, work)
            if (_try_sides(problem, trial, work) or changed) and _keep_better(fit, trial, threshold):
                break


@kernel
def _descend(
    problem: Problem, fit: Floats, work: Work, threshold: float, most: int, rank: int
) -> None:
    _grow(problem, fit, work, threshold, most, rank)
    _prune(problem, fit, work, threshold)


@kernel
def _drop_outliers(problem: Problem, fit: Floats, work: Work) -> bool:
    """Leave out the worst bin and its like, if it stands far beyond the rest. True if it did."""
    optimise(problem, fit, work)
    worst = total = 0.0
    for i in range(len(work.data)):
        size = abs(work.data[i] - work.model[i]) * work.roots[i]
        worst, total = max(worst, size), total + size
    limit = _OUTLIER_SIGMAS * max(1.25 * total / fit[FREEDOM], 1.0)
    for i in range(len(work.data)):
        if abs(work.data[i] - work.model[i]) * work.roots[i] > max(limit, worst / 3):
            work.roots[i] = 0.0
    return worst > limit


@kernel
def search(
    problem: Problem, data: Floats, roots: Floats, threshold: float, wanted: int, lenient: float
) -> tuple[Floats, Floats, Floats, Floats]:
    """The best fit, its model, its fringes' frequency covariance, and its signal w in each bin.

    If there are fringes but fewer than `wanted`, more are accepted at the `lenient` threshold.
    `roots` becomes zero in bins that turn out to be outliers.
    """
    work, empty = new_work(data, roots), np.zeros(SLOTS)
    empty[MODE] = EXACT if len(problem.curves) else LINEAR
    empty[WALL], empty[WALL + 1] = problem.wall_depth.real, problem.wall_depth.imag
    most = min(MOST_FRINGES, (len(data) - len(problem.baseline) - 4) // 4)
    first = most * 0
    fit = empty.copy()
    for attempt in range(3):
        fit = empty.copy()
        _descend(problem, fit, work, threshold, most, first)
        if attempt == 2 or not _drop_outliers(problem, fit, work):
            break

    # Under a weak LO a wrong start can end in a wrong minimum. Start again from the fit less
    # each fringe in turn, and from other first fringes.
    attempt = 0
    while excess(fit) > _STUCK_EXCESS and attempt < 2 * fit[COUNT] + 4 and attempt < 16:
        if attempt % 2 and attempt // 2 < fit[COUNT]:
            trial, rank = _without_fringe(fit, attempt // 2), 0
        else:
            trial, rank = empty.copy(), 1 + attempt // 2
        _descend(problem, trial, work, threshold, most, rank)
        _keep_better(fit, trial, threshold)
        attempt += 1
    if 0 < fit[COUNT] < wanted:
        _grow(problem, fit, work, lenient, min(wanted, most), first)

    free, count = optimise(problem, fit, work), int(fit[COUNT])
    spread = np.empty((count, count))
    for row in range(count):
        for column in range(row + 1):
            slots = FRINGES + STRIDE * row, FRINGES + STRIDE * column
            spread[row, column] = spread[column, row] = covariance(work, free, *slots)
    return fit, work.model, spread, work.field


@kernel
def signals(problem: Problem, fit: Floats) -> Floats:
    """Each fringe's complex signal, as (fringes, real and imaginary)."""
    result = np.empty((int(fit[COUNT]), 2))
    for index in range(len(result)):
        slot = FRINGES + STRIDE * index
        signal = complex(fit[slot + 1], fit[slot + 2]) * signal_per_depth(problem, fit, fit[slot])
        result[index, 0], result[index, 1] = signal.real, signal.imag
    return result
