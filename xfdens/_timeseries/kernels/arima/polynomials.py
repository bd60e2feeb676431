"""The roots of lag polynomials, written 1 - c[0] z - c[1] z² - ..."""

from xfdens._panel.kernels.lanes import Buffer, compiled

from .buffers import complex_buffer, float_buffer

_ROOT_ITERATIONS = 200
_ROOT_TOLERANCE = 1e-13


@compiled
def to_partials(coefficients: Buffer, degree: int) -> bool:
    """Turn coefficients into partial autocorrelations. False if they are not stationary."""
    for k in range(degree - 1, -1, -1):
        partial = coefficients[k]
        if not abs(partial) < 1:
            return False
        for i in range((k + 1) // 2):
            low, high = coefficients[i], coefficients[k - 1 - i]
            coefficients[i] = (low + partial * high) / (1 - partial * partial)
            coefficients[k - 1 - i] = (high + partial * low) / (1 - partial * partial)
    return True


@compiled
def from_partials(partials: Buffer, degree: int) -> None:
    """Turn partial autocorrelations into coefficients."""
    for k in range(degree):
        for i in range((k + 1) // 2):
            low, high = partials[i], partials[k - 1 - i]
            partials[i], partials[k - 1 - i] = low - partials[k] * high, high - partials[k] * low


@compiled
def roots_beyond(coefficients: Buffer, degree: int, radius: float) -> bool:
    """Whether every root's modulus exceeds `radius`, by the Schur-Cohn test."""
    scaled = float_buffer()
    power = 1.0
    for i in range(degree):
        power *= radius
        scaled[i] = coefficients[i] * power
    return to_partials(scaled, degree)


@compiled
def reflect_roots(coefficients: Buffer, degree: int) -> None:
    """Move each root that is inside the unit circle to its mirror image outside."""
    if roots_beyond(coefficients, degree, 1.0):
        return
    inverses, product = complex_buffer(), complex_buffer()
    _find_inverse_roots(coefficients, degree, inverses)
    product[0] = 1.0
    for k in range(degree):
        inverse = inverses[k] * (1 / max(_squared_modulus(inverses[k]), 1.0))
        for i in range(k + 1, 0, -1):
            product[i] -= inverse * product[i - 1]
    for i in range(degree):
        coefficients[i] = -product[i + 1].real


@compiled
def _find_inverse_roots(coefficients: Buffer, degree: int, roots: list[complex]) -> None:
    """Durand and Kerner's iteration, on the reversed polynomial because that one is monic."""
    roots[0] = 0.4 + 0.9j
    for k in range(1, degree):
        roots[k] = roots[k - 1] * roots[0]
    for _ in range(_ROOT_ITERATIONS):
        moved = 0.0
        for k in range(degree):
            value, gaps = 1.0 + 0j, 1.0 + 0j
            for i in range(degree):
                value = value * roots[k] - coefficients[i]
                if i != k:
                    gaps *= roots[k] - roots[i]
            # numba's complex division raises on zero; this gives NaN, which fails the fit.
            correction = value * gaps.conjugate() * (1 / _squared_modulus(gaps))
            roots[k] -= correction
            moved += _squared_modulus(correction)
        if moved < _ROOT_TOLERANCE**2:
            return


@compiled
def _squared_modulus(number: complex) -> float:
    return number.real * number.real + number.imag * number.imag
