"""Levenberg-Marquardt on a fit's free parameters, and their covariance."""

import math

from ..arrays import Floats
from ..kernels import kernel_part
from .layout import (
    CHI2,
    CORRECTIONS,
    COUNT,
    FOR_STEP,
    FOR_VECTOR,
    FREEDOM,
    FRINGES,
    HELD,
    MIX,
    MODE,
    OCCAM,
    PARAMETERS,
    PENALTY,
    SLOTS,
    STRIDE,
    Problem,
    Work,
)
from .model import evaluate
from .priors import penalty, set_priors, soften

_MOST_STEPS = 40
# The priors follow the fit at first; then they stand still, so that the cost can only fall.
_ADAPTING_STEPS = 12
# In χ²: what is left of the way is then a tenth of a standard deviation.
CONVERGED = 0.01
_KNEE = 1.1
_HOPE = 10.0


@kernel_part
def copy_fit(source: Floats, target: Floats) -> None:
    for slot in range(SLOTS):
        target[slot] = source[slot]


@kernel_part
def excess(fit: Floats) -> float:
    """The factor by which the residual's variance exceeds the noise's; at least one."""
    return float(max(fit[CHI2] / (_KNEE * fit[FREEDOM]), 1.0))


@kernel_part
def cost(fit: Floats, freedom: float) -> float:
    """Twice the negative log posterior, if the noise may be larger than measured but no smaller."""
    return float(soften(fit[CHI2], _KNEE * freedom) + fit[PENALTY])


@kernel_part
def used_bins(work: Work) -> int:
    used = 0
    for i in range(len(work.roots)):
        used += work.roots[i] > 0
    return used


@kernel_part
def _misfit(work: Work) -> float:
    total = 0.0
    for i in range(len(work.data)):
        total += ((work.data[i] - work.model[i]) * work.roots[i]) ** 2
    return total


@kernel_part
def _linearise(fit: Floats, work: Work, free: int) -> None:
    """Whiten the Jacobian in place, and form the normal equations with the gradient last."""
    residual, roots, slots, jacobian = work.scratch[0], work.roots, work.free, work.jacobian
    for i in range(len(residual)):
        residual[i] = work.data[i] - work.model[i]
    for row in range(free + 1):
        line = jacobian[slots[row]] if row < free else residual
        for i in range(len(line)):
            line[i] *= roots[i]
        out, last = work.normal[row if row < free else PARAMETERS], min(row, free - 1)
        # Four products at a time load less. Those beyond the diagonal are never read.
        for first in range(0, last + 1, 4):
            a, b = jacobian[slots[first]], jacobian[slots[min(first + 1, last)]]
            c, d = jacobian[slots[min(first + 2, last)]], jacobian[slots[min(first + 3, last)]]
            on_a = on_b = on_c = on_d = 0.0
            for i in range(len(line)):
                on_a += line[i] * a[i]
                on_b += line[i] * b[i]
                on_c += line[i] * c[i]
                on_d += line[i] * d[i]
            out[first], out[first + 1], out[first + 2], out[first + 3] = on_a, on_b, on_c, on_d
    copy_fit(fit, work.fits[HELD])


@kernel_part
def _is_held(fit: Floats, held: Floats) -> bool:
    """Whether the last linearisation of this frame was of this very fit."""
    differences = 0
    for slot in range(MODE + 1):
        differences += fit[slot] != held[slot]
    return not differences


@kernel_part
def _factorise(work: Work, free: int, variance: float, grip: float, damping: float) -> None:
    """The Cholesky factor of the posterior's precision. A direction without any is held still."""
    factor = work.factor
    for row in range(free):
        for column in range(row + 1):
            value = work.normal[row, column] / variance
            if row == column:
                slot = work.free[row]
                value = (value + work.priors[1, slot] + grip * work.priors[2, slot]) * (1 + damping)
            whole = value
            for k in range(column):
                value -= factor[row, k] * factor[column, k]
            if row == column:
                factor[row, row] = math.sqrt(max(value, 1e-14 * whole, 1e-300))
            else:
                factor[row, column] = value / factor[column, column]


@kernel_part
def _gradient(fit: Floats, work: Work, free: int, grip: float, out: Floats) -> None:
    """Downhill, at half the cost's slope."""
    for row in range(free):
        slot = work.free[row]
        precision = work.priors[1, slot] + grip * work.priors[2, slot]
        pull = precision * (fit[slot] - work.priors[0, slot])
        out[row] = work.normal[PARAMETERS, row] / excess(fit) - pull


@kernel_part
def _forward(factor: Floats, vector: Floats, free: int) -> float:
    total = 0.0
    for row in range(free):
        for k in range(row):
            vector[row] -= factor[row, k] * vector[k]
        vector[row] /= factor[row, row]
        total += vector[row] ** 2
    return total


@kernel_part
def _substitute(factor: Floats, vector: Floats, free: int) -> float:
    """Solve the factorised equations in place. Returns vectorᵀ·solution."""
    total = _forward(factor, vector, free)
    for row in range(free - 1, -1, -1):
        for k in range(row + 1, free):
            vector[row] -= factor[k, row] * vector[k]
        vector[row] /= factor[row, row]
    return total


@kernel_part
def _spread(work: Work) -> float:
    """The standard deviation of the data."""
    weight = first = second = 0.0
    for i in range(len(work.data)):
        value = work.data[i]
        value, kept = (value, 1.0) if work.roots[i] else (0.0, 0.0)
        weight, first, second = weight + kept, first + value, second + value * value
    return math.sqrt(max(second / weight - (first / weight) ** 2, 1e-24))


@kernel_part
def _occam(problem: Problem, fit: Floats, work: Work, free: int, grip: float) -> float:
    """What the fit pays, in χ², for its fringes and for tuning the response to this frame.

    Each parameter costs the logarithm of how much the frame narrows it. That decides fairly
    between one more fringe and more distortion.
    """
    total = 0.0
    for row in range(free):
        slot = work.free[row]
        if MIX <= slot < CORRECTIONS:
            before = work.priors[1, slot] + grip * work.priors[2, slot]
            total += math.log(work.factor[row, row] ** 2 / before)
        elif slot >= FRINGES and (slot - FRINGES) % STRIDE == 1:
            strength = work.normal[row, row] * (fit[slot] ** 2 + fit[slot + 1] ** 2) / excess(fit)
            total += problem.threshold + 3 * math.log(max(strength / problem.threshold, 1.0))
    return total


@kernel_part
def _halving_damping(work: Work, step: Floats, free: int, promise: float) -> float:
    """The damping that would halve this step if it kept its direction.

    After a step has failed, much less than this would only have the same step fail again.
    """
    alone = 0.0
    for row in range(free):
        precision = 0.0
        for k in range(row + 1):
            precision += work.factor[row, k] ** 2
        alone += precision * step[row] ** 2
    return promise / alone


@kernel_part
def optimise(
    problem: Problem, fit: Floats, work: Work, goal: float, tolerance: float = CONVERGED
) -> int:
    """Move the fit to the nearest minimum of its cost, and return how many parameters are free.

    It stops at steps that gain less than `tolerance`, and gives up when the cost is not heading
    below `goal`. Afterwards `work` holds the model, the whitened Jacobian, the factor and what is
    left of the gradient.
    """
    trial, step = work.fits[FOR_STEP], work.fits[FOR_VECTOR]
    spread, used = _spread(work), used_bins(work)
    free = set_priors(problem, fit, work, spread)
    fit[FREEDOM] = max(used - len(problem.baseline) - 3 * fit[COUNT] - 2, 1)
    if not _is_held(fit, work.fits[HELD]):
        evaluate(problem, fit, work)
        _linearise(fit, work, free)
    fit[CHI2] = _misfit(work)
    damping, current, factorised = 0.0, True, False
    for attempt in range(_MOST_STEPS):
        if current and 0 < attempt < _ADAPTING_STEPS:
            set_priors(problem, fit, work, spread)
        fit[PENALTY], grip = penalty(fit, work, free)
        variance = excess(fit)
        _factorise(work, free, variance, grip, damping)
        _gradient(fit, work, free, grip, step)
        promise = _substitute(work.factor, step, free)
        if not promise > tolerance:
            factorised = not damping
            break
        copy_fit(fit, trial)
        for row in range(free):
            trial[work.free[row]] += step[row]
        for slot in range(FRINGES, FRINGES + STRIDE * int(fit[COUNT]), STRIDE):
            side = math.copysign(1.0, fit[slot])
            trial[slot] = side * min(max(side * trial[slot], problem.grid[0]), problem.grid[-1])
        evaluate(problem, trial, work)
        work.steps[0] += 1
        trial[CHI2], trial[PENALTY] = _misfit(work), penalty(trial, work, free)[0]
        gain = cost(fit, fit[FREEDOM]) - cost(trial, fit[FREEDOM])
        current = gain > 0
        if current:
            copy_fit(trial, fit)
            _linearise(fit, work, free)
            damping = damping / 5 if damping > 1e-7 else 0.0
            hopeless = attempt > 1 and cost(fit, fit[FREEDOM]) - _HOPE * gain > goal + _HOPE
            if gain < tolerance or hopeless:
                break
        else:
            damping = max(3 * damping, _halving_damping(work, step, free, promise) / 2)
    if not current:
        evaluate(problem, fit, work)
        _linearise(fit, work, free)
    fit[PENALTY], grip = penalty(fit, work, free)
    if not factorised:
        _factorise(work, free, excess(fit), grip, 0.0)
    _gradient(fit, work, free, grip, work.normal[PARAMETERS + 1])
    _forward(work.factor, work.normal[PARAMETERS + 1], free)
    fit[OCCAM] = _occam(problem, fit, work, free, grip)
    return free


@kernel_part
def covariance(work: Work, free: int, first: int, second: int) -> float:
    """Of two free slots, after `optimise`."""
    column = work.fits[FOR_VECTOR]
    for row in range(free):
        column[row] = work.free[row] == first
    _substitute(work.factor, column, free)
    for row in range(free):
        if work.free[row] == second:
            return float(column[row])
    return math.nan
