"""Every shear building that one sensor cannot tell from a given one, by algebra.

With known masses and one damping ratio, the response at a floor is fixed by the natural
frequencies and by that floor's transfer zeros. At the roof there are no zeros, so the
equivalent buildings are the positive roots of `n` polynomial equations: the
coefficients of the characteristic polynomial. Each is linear in each stiffness, so
there are at most `n!` complex roots, and all are found here by homotopy from a
start system with exactly that many.
"""

import itertools

import numpy as np


def _coefficients(stiffness: np.ndarray) -> np.ndarray:
    """Of `det(K + s I)` but the leading one, for each row of unit-mass stiffnesses."""
    count, storeys = stiffness.shape
    # Walk down from the roof: `x` is a floor's amplitude, `shear` the force below it.
    x, shear = np.zeros((2, count, storeys + 1), dtype=complex)
    x[:, 0] = 1
    for k in stiffness.T[::-1, :, None]:
        shear = shear + np.roll(x, 1, axis=1)
        x, shear = k * x + shear, k * shear
    return x[:, :-1]


def equivalent_stiffnesses(stiffness: np.ndarray) -> np.ndarray:
    """All positive stiffness vectors with the same frequencies, for unit masses."""
    size, scale = len(stiffness), stiffness.mean()
    target = _coefficients(stiffness[None] / scale)
    rng = np.random.default_rng(0)
    anchors = rng.normal(size=size) + 1j * rng.normal(size=size)
    twist = np.exp(1j * rng.uniform(0, 2 * np.pi))

    def start_system(k: np.ndarray) -> np.ndarray:
        # Elementary symmetric polynomials, whose roots are the anchors in any order.
        product = np.eye(1, size + 1, dtype=complex).repeat(len(k), axis=0)
        for column in k.T[:, :, None]:
            product = column * product + np.roll(product, 1, axis=1)
        return product[:, :-1]

    origin = start_system(anchors[None])

    def newton(k: np.ndarray, t: np.ndarray) -> np.ndarray:
        def blend(k: np.ndarray) -> np.ndarray:
            start = twist * (start_system(k) - origin)
            return (1 - t) * start + t * (_coefficients(k) - target)

        value = blend(k)
        # Exact, since the equations are linear in each unknown.
        jacobian = np.stack([blend(k + unit) - value for unit in np.eye(size)], axis=2)
        return np.linalg.solve(jacobian, value[..., None])[..., 0]

    roots = np.array(list(itertools.permutations(anchors)))
    t, step = np.zeros((len(roots), 1)), np.full((len(roots), 1), 1e-3)
    while (rows := np.flatnonzero(t < 1)).size:
        ahead, trial, sizes = np.minimum(t[rows] + step[rows], 1), roots[rows], []
        for _ in range(4):
            correction = newton(trial, ahead)
            trial, sizes = trial - correction, [*sizes, np.abs(correction).max(axis=1)]
        good = (sizes[0] < 0.05) & (sizes[-1] < 1e-8)
        roots[rows[good]], t[rows[good]] = trial[good], ahead[good]
        step[rows] *= np.where(good, 1.3, 0.5)[:, None]
        if step.min() < 1e-13:
            raise RuntimeError("A root could not be followed.")
    if len(np.unique(roots.round(5), axis=0)) != len(roots):
        raise RuntimeError("Two paths met, so a root may be missing.")
    real = (np.abs(roots.imag).max(axis=1) < 1e-7) & (roots.real.min(axis=1) > 0)
    return roots[real].real * scale
