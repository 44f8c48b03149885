"""Independent references and small shared cases."""

import functools

import numpy as np
import scipy.signal

import jaxid

DT = 0.02


def chain(links):
    links = np.asarray(links, dtype=float)
    above = links[1:]
    return np.diag(links + np.r_[above, 0]) - np.diag(above, 1) - np.diag(above, -1)


def lsim_motion(mass, damping, stiffness, ground, force=None, start=None):
    """Relative displacement, velocity and absolute acceleration, by SciPy."""
    count, inverse = len(mass), np.linalg.inv(mass)
    a = np.block(
        [
            [np.zeros((count, count)), np.eye(count)],
            [-inverse @ stiffness, -inverse @ damping],
        ]
    )
    force = np.zeros((len(ground), count)) if force is None else force
    b = np.vstack([np.zeros((count, count + 1)), np.c_[-np.ones(count), inverse]])
    system = (a, b, np.eye(2 * count), np.zeros_like(b))
    times = np.arange(len(ground)) * DT
    state = scipy.signal.lsim(system, np.c_[ground, force], times, X0=start)[1]
    return state[:, :count], state[:, count:], state @ a[count:].T + force @ inverse


def relative_error(found, expected):
    return np.abs(np.asarray(found) - expected).max() / np.abs(expected).max()


def differences(function, z, step=1e-5):
    """Central differences along each coordinate."""
    moves = step * np.eye(len(z))
    return np.array([(function(z + h) - function(z - h)) / (2 * step) for h in moves])


def acceleration(samples):
    return jaxid.Record(samples, DT, unit="m/s^2")


@functools.cache
def two_storey_posterior():
    """Two equivalent optima, from the roof alone with 20% noise."""
    from benchmarks.papers._two_storeys import roof_problem, roof_record

    return jaxid.identify(roof_problem(roof_record([1000.0, 1000.0], 0.2)))
