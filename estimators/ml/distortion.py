"""What the atoms add to the first-order response, bin by bin, and its derivatives.

Both responses fill the same rows of `Work.scratch`: `LOCAL_ROW` and `INTEGRAND_ROW`, and for each
slot of theirs the derivative of the integrand. That of the local part goes into the Jacobian.
"""

import math

import numpy as np

from ..arrays import Floats
from ..kernels import kernel_part
from ..vectors import add_two, fill, log1p, running_total
from .layout import (
    CORRECTIONS,
    INTEGRATED_2,
    INTEGRATED_3,
    LOCAL_2,
    LOCAL_3,
    MIX,
    SCALE,
    WALL,
    Problem,
    Work,
)

LOCAL_ROW, INTEGRAND_ROW, _FIRST_SPARE = range(WALL, WALL + 3)
_ONE = np.uint64(1)


@kernel_part
def distort(out: Floats, local: Floats, integrand: Floats, step: float, box: float) -> None:
    """out = local + ∫ integrand dt, averaged over each bin, to fourth order in the bin's width."""
    last, tilt = len(out) - 1, step * (box / 2 - 1 / 24)
    running_total(out, integrand)
    for i in range(last - 1):
        bend = box * (local[i] + local[i + 2]) + tilt * (integrand[i + 2] - integrand[i])
        out[i + 1] = (
            step * (out[i + 1] + integrand[i + 1] / 2) + (1 - 2 * box) * local[i + 1] + bend
        )
    for end, inward in ((0, 1), (last, -1)):
        near, far = end + inward, end + 2 * inward
        bend = box * (local[end] - 2 * local[near] + local[far])
        bend += tilt * inward * (4 * integrand[near] - 3 * integrand[end] - integrand[far])
        out[end] = step * (out[end] + integrand[end] / 2) + local[end] + bend


@kernel_part
def _cubic(
    out: Floats, v: Floats, bend: Floats, per_bend: float, square: float, cube: float
) -> None:
    for i in range(len(out)):
        out[i] = per_bend * bend[i] + v[i] * v[i] * (square + cube * v[i])


@kernel_part
def _chain(by_real: Floats, by_imaginary: Floats, slope: Floats, ways: Floats, gain: float) -> None:
    """From a slope against one variable, and the two `ways` in which that follows w."""
    first, second = ways[0], ways[1]
    for i in range(len(slope)):
        by_real[i], by_imaginary[i] = slope[i] * first[i] - gain, slope[i] * second[i]


@kernel_part
def tied_response(fit: Floats, work: Work, local: float, integrated: float, kappa: float) -> None:
    """Cubics in v = ln|1 + ε·w| / ε, which is the logarithm of the field in the units of w.

    With no terms of its own, the absorption is linear in the field itself: that lies between the
    operating points that a lab would choose, so its own terms are small.
    """
    jacobian, scratch, slopes, scale = work.jacobian, work.scratch, work.slopes, fit[SCALE]
    real, imaginary, spare = work.field[0], work.field[1], scratch[_FIRST_SPARE:]
    by_real, by_imaginary, by_scale, v, bend, excess = (
        spare[0],
        spare[1],
        spare[2],
        spare[3],
        spare[4],
        spare[5],
    )
    for i in range(len(v)):
        x, y = real[i], imaginary[i]
        more = scale * (2 * x + scale * (x * x + y * y))
        more = more if more > -0.999 else -0.999
        excess[i], by_real[i], by_imaginary[i] = (
            more,
            (1 + scale * x) / (1 + more),
            scale * y / (1 + more),
        )
    log1p(v, excess)
    inverse = 1 / (scale or 1.0)
    for i in range(len(v)):
        x, y = real[i], imaginary[i]
        is_small, limit = scale * scale * (x * x + y * y) < 1e-10, (y * y - x * x) / 2
        value = x + scale * limit if is_small else v[i] * inverse / 2
        rise = (x * by_real[i] + y * by_imaginary[i] - value) * inverse
        v[i], bend[i], by_scale[i] = value, value - x, limit if is_small else rise

    slope = excess
    for part in range(2):
        gain, square, cube, tied = local, fit[LOCAL_2], fit[LOCAL_3], 0.0
        if part:
            gain, tied = integrated, integrated / 2
            square, cube = kappa * fit[INTEGRATED_2] + tied * scale, kappa * fit[INTEGRATED_3]
        rows = scratch if part else jacobian
        _cubic(scratch[LOCAL_ROW + part], v, bend, gain, square, cube)
        of_scale = rows[SCALE]
        for i in range(len(v)):
            slope[i] = gain + v[i] * (2 * square + 3 * cube * v[i])
            of_scale[i] = slope[i] * by_scale[i] + tied * v[i] * v[i]
        _chain(slopes[2 * part], slopes[2 * part + 1], slope, spare, gain)
        turn = kappa * local if part else -integrated / kappa
        _cubic(rows[MIX], v, bend, turn, part * turn * scale / 2, 0.0)
        for slot in range(LOCAL_2, CORRECTIONS):
            is_integrated = slot in (INTEGRATED_2, INTEGRATED_3)
            size = (kappa if part else 1.0) * (is_integrated == part)
            is_cube = slot >= LOCAL_3
            _cubic(rows[slot], v, bend, 0.0, size * (not is_cube), size * is_cube)


@kernel_part
def measured_response(problem: Problem, fit: Floats, work: Work) -> None:
    """The sweep's curves at the field |1 + w|. Beyond the table they go on as straight lines."""
    curves, scratch, slopes, per_field = (
        problem.curves,
        work.scratch,
        work.slopes,
        1 / problem.field_step,
    )
    real, imaginary, spare = work.field[0], work.field[1], scratch[_FIRST_SPARE:]
    by_real, by_imaginary, places, slope = spare[0], spare[1], spare[2], spare[3]
    rows, last = work.rows, float(curves.shape[1] - 2)
    for i in range(len(places)):
        x, y = 1 + real[i], imaginary[i]
        field = math.sqrt(x * x + y * y + 1e-12)
        places[i], by_real[i], by_imaginary[i] = (
            field * per_field,
            x * per_field / field,
            y * per_field / field,
        )
    for i in range(len(places)):
        row = int(places[i] if places[i] < last else last)
        rows[i], places[i] = row, places[i] - row
    for part in range(2):
        total, gain = (
            scratch[LOCAL_ROW + part],
            problem.integrated_gain if part else problem.local_gain,
        )
        fill(total, 0.0)
        fill(slope, 0.0)
        for pair in range(len(curves) // 2):
            slot, curve = CORRECTIONS + pair - 1, curves[2 * pair + part]
            values, share = (scratch if part else work.jacobian)[slot], fit[slot] if pair else 1.0
            for i in range(len(places)):
                # Unsigned, which spares Numba its test for an index from the end.
                at = np.uint64(rows[i])
                before, rise = curve[at], curve[at + _ONE] - curve[at]
                values[i] = before + places[i] * rise
                slope[i] += share * rise
            add_two(total, share, values, 0.0 if pair else -gain, real)
        _chain(slopes[2 * part], slopes[2 * part + 1], slope, spare, gain)
