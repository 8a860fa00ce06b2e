"""Where one more fringe would help most."""

import math

from ..arrays import Floats
from ..kernels import kernel_part
from .layout import EXACT, MODE, PARAMETERS, Problem, Work
from .model import add_change, signal_per_depth
from .solver import dot, excess


@kernel_part
def scan(problem: Problem, fit: Floats, work: Work, free: int) -> None:
    """Fill `work.peaks` with how far a new fringe would lower χ², and with its depth.

    This is the score test after `optimise`. It allows for every free parameter to follow, so it
    sees a fringe that hides beside another, and none where distortion explains the residual.
    """
    bins, scale = len(work.data), 1 / math.sqrt(excess(fit))
    # Orthonormal directions that the fit can move in, then the residual; all times the weights.
    basis = work.scratch
    for row in range(free):
        line, source = basis[row], work.jacobian[work.free[row]]
        for i in range(bins):
            line[i] = source[i] * work.roots[i] * scale
        for k in range(row):
            share, other = work.factor[row, k], basis[k]
            for i in range(bins):
                line[i] -= share * other[i]
        for i in range(bins):
            line[i] /= work.factor[row, row]
    for i in range(bins):
        basis[free, i] = (work.data[i] - work.model[i]) * work.roots[i] ** 2

    found, changed = work.peaks, work.waves[0]
    for index in range(len(problem.grid)):
        wave = problem.grid_waves[index]
        if fit[MODE] == EXACT:
            unit = signal_per_depth(problem, fit, problem.grid[index])
            for part in range(2):
                for i in range(bins):
                    changed[part, i] = 0.0
                turn = -1j if part else 1 + 0j
                add_change(
                    problem, work, changed[part], wave, turn, turn * unit, 0.0, fit[MODE] == EXACT
                )
            wave = changed
        cosine, sine = wave[0], wave[1]
        cos_cos = sin_sin = cos_sin = 0.0
        for i in range(bins):
            weight = work.roots[i] ** 2
            cos_cos += weight * cosine[i] * cosine[i]
            sin_sin += weight * sine[i] * sine[i]
            cos_sin += weight * cosine[i] * sine[i]
        # A fringe that the fit can all but mimic would need an absurd depth.
        ridge = 1e-4 * (cos_cos + sin_sin)
        cos_cos, sin_sin = cos_cos + ridge, sin_sin + ridge
        on_cos, on_sin = dot(basis[free], cosine), dot(basis[free], sine)
        for row in range(free):
            along_cos, along_sin = dot(basis[row], cosine), dot(basis[row], sine)
            cos_cos -= along_cos * along_cos
            sin_sin -= along_sin * along_sin
            cos_sin -= along_cos * along_sin
            # The fit stops just short of its minimum; that last bit is no new fringe's gain.
            left = work.normal[PARAMETERS + 1, row] / scale
            on_cos, on_sin = on_cos - along_cos * left, on_sin - along_sin * left
        determinant = cos_cos * sin_sin - cos_sin * cos_sin
        real = (sin_sin * on_cos - cos_sin * on_sin) / determinant
        imaginary = (cos_cos * on_sin - cos_sin * on_cos) / determinant
        gain = real * on_cos + imaginary * on_sin
        found[index, 0] = gain if determinant > 0 and gain > 0 else 0.0
        found[index, 1] = math.hypot(real, imaginary)
