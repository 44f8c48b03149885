"""A damaged file gives an error or a warning, or else the numbers of the sound one."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxid._errors import DataWarning, InputError
from tests.signals.writers import FORMATS, shaking

# These store bare binary values with no checksum, so a changed value is a valid file.
UNCHECKED = {
    "uff_binary",
    "tdms",
    "matlab_4",
    "matlab_5",
    "matlab_73",
    "npy",
    "miniseed",
    "sac",
}


def quiet_result(opened, data):
    """The record, if it is read with no error and no warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            record = opened(data)
        except InputError:
            return None
    return None if caught else record


def positions(data, count):
    return np.random.default_rng(0).integers(1, len(data), count)


@pytest.mark.parametrize("name", FORMATS)
def test_truncated_files(opened, name):
    data = FORMATS[name].write(shaking(), 0.01)
    sound = opened(data)
    for end in [*positions(data, 40), *range(len(data) - 10, len(data))]:
        if (record := quiet_result(opened, data[:end])) is not None:
            # Text and miniSEED state no length: cut between rows, they are shorter.
            count = len(record) if name in ("text", "miniseed") else len(sound)
            assert_array_equal(record.samples, sound.samples[:count], f"cut at {end}")


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize(
    ("junk", "lost"), [(b"\xff?x\0", 4), (bytes(16), 16), (b"", 23)]
)
def test_corrupted_files(opened, name, junk, lost):
    data = FORMATS[name].write(shaking(), 0.01)
    sound = opened(data)
    for at in positions(data, 20):
        record = quiet_result(opened, data[:at] + junk + data[at + lost :])
        if record is not None:
            assert len(record) == len(sound), f"at {at}"
            changed = np.count_nonzero(record.samples != sound.samples)
            assert changed <= (5 if name in UNCHECKED and junk else 0), f"at {at}"
