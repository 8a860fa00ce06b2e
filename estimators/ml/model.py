"""The log profile ratio that a fit predicts, and its derivatives.

    y = baseline + Re Σ Bᵢ·exp(j·fᵢ·t) + local distortion + ∫ integrated distortion dt

The depths B are what the camera sees to first order. The distortion is a function of the signal
w = Σ Bᵢ/H(fᵢ)·exp(j·fᵢ·t), H being the first-order response, so it has no amplitudes of its own.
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
    PARAMETERS,
    PROBE,
    SCALE,
    STRIDE,
    WALL,
    Problem,
    Work,
)

# Rows of `Work.scratch`. Those below hold the integrands of the Jacobian's rows.
_LOCAL, _INTEGRAND, _UNIT_LOCAL, _UNIT_INTEGRAND = range(PARAMETERS, PARAMETERS + 4)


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
    response = complex(local, -integrated / (frequency or 1e-9))
    return response.conjugate() / (abs(response) ** 2 * (1 - problem.box * step * step))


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


@kernel_part
def add_distortion(problem: Problem, out: Floats, local: Floats, integrand: Floats) -> None:
    """out += local + ∫ integrand dt, averaged over each bin, to fourth order in the bin's width."""
    last, step, box = len(out) - 1, problem.t[1] - problem.t[0], problem.box
    tilt = step * (box / 2 - 1 / 24)
    total = 0.0
    for i in range(last + 1):
        out[i] += local[i] + step * (total + integrand[i] / 2)
        total += integrand[i]
    for i in range(last - 1):
        out[i + 1] += box * (local[i] - 2 * local[i + 1] + local[i + 2])
        out[i + 1] += tilt * (integrand[i + 2] - integrand[i])
    for end, inward in ((0, 1), (last, -1)):
        near, far = end + inward, end + 2 * inward
        out[end] += box * (local[end] - 2 * local[near] + local[far])
        out[end] += tilt * inward * (4 * integrand[near] - 3 * integrand[end] - integrand[far])


@kernel_part
def add_change(
    problem: Problem,
    work: Work,
    out: Floats,
    wave: Floats,
    depth: complex,
    signal: complex,
    ramp: float,
    distorted: bool,
) -> None:
    """Add the effect of a change of `depth`, with its change of `signal`, in one wave.

    With `ramp` at one, both are multiplied by t: that is what a change of frequency does.
    """
    t, slopes, cosine, sine = problem.t, work.slopes, wave[0], wave[1]
    for i in range(len(t)):
        out[i] += (1 - ramp + ramp * t[i]) * (depth.real * cosine[i] - depth.imag * sine[i])
    if distorted:
        local, integrand = work.scratch[_UNIT_LOCAL], work.scratch[_UNIT_INTEGRAND]
        for i in range(len(t)):
            weight = 1 - ramp + ramp * t[i]
            real = weight * (signal.real * cosine[i] - signal.imag * sine[i])
            imaginary = weight * (signal.real * sine[i] + signal.imag * cosine[i])
            local[i] = slopes[0, i] * real + slopes[1, i] * imaginary
            integrand[i] = slopes[2, i] * real + slopes[3, i] * imaginary
        add_distortion(problem, out, local, integrand)


@kernel_part
def evaluate(problem: Problem, fit: Floats, work: Work) -> None:
    """Fill `work.model`, and the rows of `work.jacobian` that the fit's mode can free."""
    t, model, jacobian, field = problem.t, work.model, work.jacobian, work.field
    bins, step = len(t), t[1] - t[0]
    for i in range(bins):
        model[i] = field[0, i] = field[1, i] = 0.0
    for term in range(len(problem.baseline)):
        for i in range(bins):
            jacobian[term, i] = problem.baseline[term, i]
            model[i] += fit[term] * problem.baseline[term, i]
    for wave in range(wave_count(problem, fit)):
        frequency, slot = wave_at(problem, fit, wave)
        depth = complex(fit[slot], fit[slot + 1])
        signal = depth * signal_per_depth(problem, fit, frequency)
        cosine, sine = work.waves[wave, 0], work.waves[wave, 1]
        phasor = complex(math.cos(frequency * t[0]), math.sin(frequency * t[0]))
        turn = complex(math.cos(frequency * step), math.sin(frequency * step))
        for i in range(bins):
            cosine[i], sine[i] = phasor.real, phasor.imag
            phasor *= turn
        for i in range(bins):
            model[i] += depth.real * cosine[i] - depth.imag * sine[i]
            field[0, i] += signal.real * cosine[i] - signal.imag * sine[i]
            field[1, i] += signal.real * sine[i] + signal.imag * cosine[i]

    if fit[MODE] != LINEAR:
        if fit[MODE] == EXACT:
            first, end = CORRECTIONS, CORRECTIONS + problem.curves.shape[1] // 2 - 1
            _measured_response(problem, fit, work)
        else:
            first, end = MIX, CORRECTIONS
            _tied_response(problem, fit, work)
        add_distortion(problem, model, work.scratch[_LOCAL], work.scratch[_INTEGRAND])
        local = work.scratch[_LOCAL]
        for slot in range(first, end):
            for i in range(bins):
                local[i], jacobian[slot, i] = jacobian[slot, i], 0.0
            add_distortion(problem, jacobian[slot], local, work.scratch[slot])
    _wave_derivatives(problem, fit, work)
    if fit[MODE] == EXACT:
        _blur(fit, model, jacobian[BLUR])


@kernel_part
def _wave_derivatives(problem: Problem, fit: Floats, work: Work) -> None:
    jacobian, count, distorted = work.jacobian, int(fit[COUNT]), fit[MODE] != LINEAR
    local, integrated = gains(problem, fit)
    step = problem.t[1] - problem.t[0]
    for slot in range(WALL, FRINGES + STRIDE * count):
        for i in range(len(problem.t)):
            jacobian[slot, i] = 0.0
    for index in range(wave_count(problem, fit)):
        frequency, slot = wave_at(problem, fit, index)
        wave, unit = work.waves[index], signal_per_depth(problem, fit, frequency)
        add_change(problem, work, jacobian[slot], wave, 1 + 0j, unit, 0.0, distorted)
        add_change(problem, work, jacobian[slot + 1], wave, 1j, 1j * unit, 0.0, distorted)
        depth, frequency = complex(fit[slot], fit[slot + 1]), frequency or 1e-9
        boxed = 1 - problem.box * (frequency * step) ** 2
        if fit[MODE] == LOCAL:
            turned = complex(-integrated / problem.kappa, -problem.kappa * local / frequency)
            change = -depth * unit * unit * boxed * turned
            add_change(problem, work, jacobian[MIX], wave, 0j, change, 0.0, distorted)
        if slot != WALL:
            # A mirror's frequency falls as its fringe's rises.
            row, depth = (
                (jacobian[slot - 1], depth) if index < count else (jacobian[slot - 3], -depth)
            )
            add_change(problem, work, row, wave, 1j * depth, 1j * depth * unit, 1.0, distorted)
            rise = 1j * integrated / frequency**2 * unit * boxed
            rise -= 2 * problem.box * frequency * step * step / boxed
            if distorted:
                add_change(problem, work, row, wave, 0j, -depth * unit * rise, 0.0, distorted)


@kernel_part
def _tied_response(problem: Problem, fit: Floats, work: Work) -> None:
    """Cubics in v = ln|1 + ε·w| / ε, which is the logarithm of the field in the units of w.

    With no terms of its own, the absorption is linear in the field itself: that lies between the
    operating points that a lab would choose, so its own terms are small.
    """
    jacobian, scratch, slopes = work.jacobian, work.scratch, work.slopes
    local, integrated = gains(problem, fit)
    kappa, scale = problem.kappa, fit[SCALE]
    local_2, local_3 = fit[LOCAL_2], fit[LOCAL_3]
    integrated_2 = kappa * fit[INTEGRATED_2] + integrated * scale / 2
    integrated_3 = kappa * fit[INTEGRATED_3]
    for i in range(len(problem.t)):
        real, imaginary = work.field[0, i], work.field[1, i]
        square = real * real + imaginary * imaginary
        excess = max(scale * (2 * real + scale * square), -0.999)
        by_real, by_imaginary = (1 + scale * real) / (1 + excess), scale * imaginary / (1 + excess)
        if scale * scale * square < 1e-10:
            by_scale = (imaginary * imaginary - real * real) / 2
            v = real + scale * by_scale
        else:
            v = math.log1p(excess) / (2 * scale)
            by_scale = (real * by_real + imaginary * by_imaginary - v) / scale
        bend, v_2, v_3 = v - real, v * v, v * v * v
        scratch[_LOCAL, i] = local * bend + local_2 * v_2 + local_3 * v_3
        scratch[_INTEGRAND, i] = integrated * bend + integrated_2 * v_2 + integrated_3 * v_3
        local_slope = local + 2 * local_2 * v + 3 * local_3 * v_2
        integrated_slope = integrated + 2 * integrated_2 * v + 3 * integrated_3 * v_2
        slopes[0, i], slopes[1, i] = local_slope * by_real - local, local_slope * by_imaginary
        slopes[2, i] = integrated_slope * by_real - integrated
        slopes[3, i] = integrated_slope * by_imaginary
        jacobian[MIX, i], scratch[MIX, i] = (
            -integrated / kappa * bend,
            kappa * local * (bend + scale * v_2 / 2),
        )
        jacobian[SCALE, i], scratch[SCALE, i] = (
            local_slope * by_scale,
            integrated_slope * by_scale + integrated * v_2 / 2,
        )
        jacobian[LOCAL_2, i], scratch[LOCAL_2, i] = v_2, 0.0
        jacobian[LOCAL_3, i], scratch[LOCAL_3, i] = v_3, 0.0
        jacobian[INTEGRATED_2, i], scratch[INTEGRATED_2, i] = 0.0, kappa * v_2
        jacobian[INTEGRATED_3, i], scratch[INTEGRATED_3, i] = 0.0, kappa * v_3


@kernel_part
def _measured_response(problem: Problem, fit: Floats, work: Work) -> None:
    """The sweep's curves at the field |1 + w|. Beyond the table they go on as straight lines."""
    curves, scratch, slopes = problem.curves, work.scratch, work.slopes
    for i in range(len(problem.t)):
        real, imaginary = work.field[0, i], work.field[1, i]
        field = math.sqrt((1 + real) ** 2 + imaginary**2 + 1e-12)
        place = field / problem.field_step
        row = int(place) if place < len(curves) - 2 else len(curves) - 2
        local = integrand = local_rise = integrand_rise = 0.0
        for pair in range(curves.shape[1] // 2):
            rises = (
                curves[row + 1, 2 * pair] - curves[row, 2 * pair],
                curves[row + 1, 2 * pair + 1] - curves[row, 2 * pair + 1],
            )
            pair_local = curves[row, 2 * pair] + (place - row) * rises[0]
            pair_integrand = curves[row, 2 * pair + 1] + (place - row) * rises[1]
            share = 1.0
            if pair:
                slot = CORRECTIONS + pair - 1
                share, work.jacobian[slot, i], scratch[slot, i] = (
                    fit[slot],
                    pair_local,
                    pair_integrand,
                )
            local += share * pair_local
            integrand += share * pair_integrand
            local_rise += share * rises[0]
            integrand_rise += share * rises[1]
        scratch[_LOCAL, i] = local - problem.local_gain * real
        scratch[_INTEGRAND, i] = integrand - problem.integrated_gain * real
        by_real = (1 + real) / (field * problem.field_step)
        by_imaginary = imaginary / (field * problem.field_step)
        slopes[0, i] = local_rise * by_real - problem.local_gain
        slopes[1, i] = local_rise * by_imaginary
        slopes[2, i] = integrand_rise * by_real - problem.integrated_gain
        slopes[3, i] = integrand_rise * by_imaginary


@kernel_part
def _blur(fit: Floats, model: Floats, row: Floats) -> None:
    """The lens blurs the light, exp(y). That is so slight that other derivatives ignore it."""
    for i in range(len(model)):
        at = min(max(i, 1), len(model) - 2)
        before, after = model[at - 1] - model[at], model[at + 1] - model[at]
        row[i] = before + after + (after - before) ** 2 / 4
    for i in range(len(model)):
        model[i] += fit[BLUR] * row[i]
