"""The log profile ratio that a fit predicts, and its derivatives.

    y = baseline + Re Σ Bᵢ·exp(j·fᵢ·t) + local distortion + ∫ integrated distortion dt

The depths B are what the camera sees to first order. The distortion is a function of the signal
w = Σ Bᵢ/H(fᵢ)·exp(j·fᵢ·t), H being the first-order response, so it has no amplitudes of its own.
"""

import math

from ..arrays import Floats
from ..kernels import kernel_part, kernel_step
from ..vectors import add_two, fill, sample_wave
from .distortion import INTEGRAND_ROW, LOCAL_ROW, distort, measured_response, tied_response
from .layout import (
    BLUR,
    CORRECTIONS,
    COUNT,
    EXACT,
    FRINGES,
    LINEAR,
    LOCAL,
    LOCAL_2,
    LOCAL_3,
    MIX,
    MODE,
    PROBE,
    STRIDE,
    WALL,
    Problem,
    Work,
)

# The rows that the responses no longer need once they have been evaluated.
_CHANGE_ROW, _UNUSED_ROW = INTEGRAND_ROW + 1, INTEGRAND_ROW + 2


@kernel_part
def gains(problem: Problem, fit: Floats) -> tuple[float, float]:
    """The first-order response: its local and its integrated part."""
    if fit[MODE] == EXACT:
        return problem.local_gain, problem.integrated_gain
    if fit[MODE] == PROBE:
        return 0.0, problem.kappa
    return math.cos(fit[MIX]), problem.kappa * math.sin(fit[MIX])


@kernel_part
def signal_per_depth(problem: Problem, fit: Floats, frequency: float) -> complex:
    """1/H(f), with the loss of depth that averaging over a bin causes."""
    local, integrated = gains(problem, fit)
    step = frequency * float(problem.t[1] - problem.t[0])
    lag = integrated / (frequency or 1e-9)
    scale = 1 / ((local * local + lag * lag) * (1 - problem.box * step * step))
    return complex(local * scale, lag * scale)


@kernel_part
def wave_count(problem: Problem, fit: Floats) -> int:
    return 2 * int(fit[COUNT]) + 1 if problem.wall_frequency else int(fit[COUNT])


@kernel_part
def wave_at(problem: Problem, fit: Floats, wave: int) -> tuple[float, int]:
    """The frequency and the depth's slot: first of the fringes, their mirrors, then the wall."""
    count = int(fit[COUNT])
    if wave < count:
        return fit[FRINGES + STRIDE * wave], FRINGES + STRIDE * wave + 1
    if wave < 2 * count:
        slot = FRINGES + STRIDE * (wave - count)
        return problem.wall_frequency - fit[slot], slot + 3
    return problem.wall_frequency, WALL


@kernel_step
def _respond(
    problem: Problem, work: Work, out: Floats, wave: Floats, signal: complex, ramp: float
) -> None:
    """The distortion that a change of `signal` in one wave adds.

    With `ramp` at one it is multiplied by t: that is what a change of frequency does.
    """
    t, scratch = problem.t, work.scratch
    for part in range(2):
        _follow(scratch[LOCAL_ROW + part], work.slopes[2 * part :], wave, t, signal, ramp)
    distort(out, scratch[LOCAL_ROW], scratch[INTEGRAND_ROW], t[1] - t[0], problem.box)


@kernel_part
def _follow(
    out: Floats, slopes: Floats, wave: Floats, t: Floats, signal: complex, ramp: float
) -> None:
    by_real, by_imaginary, cosine, sine = slopes[0], slopes[1], wave[0], wave[1]
    for i in range(len(out)):
        real = signal.real * cosine[i] - signal.imag * sine[i]
        imaginary = signal.real * sine[i] + signal.imag * cosine[i]
        out[i] = (1 - ramp + ramp * t[i]) * (by_real[i] * real + by_imaginary[i] * imaginary)


@kernel_part
def evaluate(problem: Problem, fit: Floats, work: Work) -> None:
    """Fill `work.model`, and the rows of `work.jacobian` that the fit's mode can free."""
    t, model, jacobian, scratch = problem.t, work.model, work.jacobian, work.scratch
    real, imaginary, step, mode = work.field[0], work.field[1], t[1] - t[0], fit[MODE]
    fill(real, 0.0)
    fill(imaginary, 0.0)
    for wave in range(wave_count(problem, fit)):
        frequency, slot = wave_at(problem, fit, wave)
        cosine, sine = work.waves[wave, 0], work.waves[wave, 1]
        sample_wave(cosine, sine, frequency * t[0], frequency * step)
        if mode != LINEAR:
            signal = complex(fit[slot], fit[slot + 1]) * signal_per_depth(problem, fit, frequency)
            add_two(real, signal.real, cosine, -signal.imag, sine)
            add_two(imaginary, signal.real, sine, signal.imag, cosine)

    if mode == LINEAR:
        fill(model, 0.0)
    else:
        if mode == EXACT:
            first, end = CORRECTIONS, CORRECTIONS + len(problem.curves) // 2 - 1
            measured_response(problem, fit, work)
        else:
            first, end = MIX, CORRECTIONS
            local, integrated = gains(problem, fit)
            tied_response(fit, work, local, integrated, problem.kappa)
        distort(model, scratch[LOCAL_ROW], scratch[INTEGRAND_ROW], step, problem.box)
        held = scratch[LOCAL_ROW]
        for slot in range(first, end):
            if mode != PROBE or slot not in (MIX, LOCAL_2, LOCAL_3):
                row = jacobian[slot]
                for i in range(len(row)):
                    held[i] = row[i]
                distort(row, held, scratch[slot], step, problem.box)
    for term in range(len(problem.baseline)):
        row, shape, share = jacobian[term], problem.baseline[term], fit[term]
        for i in range(len(row)):
            row[i] = shape[i]
            model[i] += share * shape[i]
    for wave in range(wave_count(problem, fit)):
        _add_wave(problem, fit, work, wave)
    if mode == EXACT:
        _blur(model, jacobian[BLUR], fit[BLUR])


@kernel_step
def _add_wave(problem: Problem, fit: Floats, work: Work, index: int) -> None:
    """Its first-order part of the model, and the derivatives by its depth and frequency."""
    t, jacobian, wave = problem.t, work.jacobian, work.waves[index]
    frequency, slot = wave_at(problem, fit, index)
    depth, cosine, sine = complex(fit[slot], fit[slot + 1]), wave[0], wave[1]
    add_two(work.model, depth.real, cosine, -depth.imag, sine)
    by_real, by_imaginary = jacobian[slot], jacobian[slot + 1]
    # A mirror's frequency falls as its fringe's rises, and the wall's is fixed.
    is_fringe = index < fit[COUNT]
    moved = depth if is_fringe else -depth
    by_frequency = jacobian[slot - 1 if is_fringe else slot - 3]
    by_frequency = work.scratch[_UNUSED_ROW] if slot == WALL else by_frequency
    if is_fringe:
        fill(by_frequency, 0.0)
    if fit[MODE] == LINEAR:
        fill(by_real, 0.0)
        fill(by_imaginary, 0.0)
    else:
        unit, change = signal_per_depth(problem, fit, frequency), work.scratch[_CHANGE_ROW]
        for out, signal, ramp in (
            (by_real, unit, 0.0),
            (by_imaginary, 1j * unit, 0.0),
            (change, 1j * moved * unit, 1.0),
        ):
            _respond(problem, work, out, wave, signal, ramp)
        # Whatever else changes the signal acts like some change of depth.
        local, integrated = gains(problem, fit)
        frequency, step = frequency or 1e-9, t[1] - t[0]
        boxed = 1 - problem.box * (frequency * step) ** 2
        rise = 1j * (integrated / frequency**2 * boxed) * unit
        like = -moved * (rise - 2 * problem.box * frequency * step * step / boxed)
        add_two(change, like.real, by_real, like.imag, by_imaginary)
        add_two(by_frequency, 1.0, change, 0.0, t)
        if fit[MODE] == LOCAL:
            turned = complex(-integrated / problem.kappa, -problem.kappa * local / frequency)
            like = -depth * unit * boxed * turned
            add_two(jacobian[MIX], like.real, by_real, like.imag, by_imaginary)
    for i in range(len(t)):
        x, y = cosine[i], sine[i]
        by_real[i] += x
        by_imaginary[i] -= y
        by_frequency[i] -= t[i] * (moved.imag * x + moved.real * y)


@kernel_step
def _blur(model: Floats, row: Floats, blur: float) -> None:
    """The lens blurs the light, exp(y). That is so slight that other derivatives ignore it."""
    for i in range(len(model) - 2):
        before, after = model[i] - model[i + 1], model[i + 2] - model[i + 1]
        row[i + 1] = before + after + (after - before) ** 2 / 4
    row[0], row[-1] = row[1], row[-2]
    add_two(model, blur, row, 0.0, row)
