import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxid._errors import InputError
from jaxid.signals import Record, align

NOON = np.datetime64("2020-01-01T12:00")


def motion(times):
    return np.sin(7 * times) + 0.5 * np.cos(19 * times)


def sampled(dt, start, count, **keywords):
    return Record(motion(start + dt * np.arange(count)), dt, start=start, **keywords)


def test_records_that_are_alike_pass_untouched():
    records = sampled(0.01, 0, 100), sampled(0.01, 0, 100)
    assert align(records) == records


def test_rates_starts_and_lengths_are_brought_together():
    fine = sampled(0.004, 0.013, 5000, name="fine")
    above_nyquist = Record(fine.samples + np.sin(250 * fine.times), 0.004, start=0.013)
    coarse, fine, filtered = align([sampled(0.02, 1, 2000), fine, above_nyquist])
    assert {(r.dt, r.start, len(r)) for r in (coarse, fine)} == {(0.02, 1, 951)}
    for record in (coarse, fine, filtered):
        assert_allclose(record.samples[:-50], motion(record.times[:-50]), atol=1e-4)
    assert "'fine' was resampled from 250 to 50 Hz" in fine.notes[0]
    assert "cut to 1 to 20 s" in coarse.notes[0]


def test_a_shift_by_whole_samples_changes_no_value():
    early = sampled(0.01, 0, 100)
    assert_array_equal(
        align([early, sampled(0.01, 0.3, 100)])[0].samples, early.samples[30:]
    )


def test_clocks_count_only_if_every_record_has_one():
    early = sampled(0.01, 0, 300, origin=NOON)
    values = motion(0.5 + 0.01 * np.arange(300))
    late = Record(values, 0.01, origin=NOON + np.timedelta64(500, "ms"))
    first, second = align([early, late])
    assert_allclose(first.samples, second.samples, atol=1e-12)
    assert "0.5 s later" in second.notes[0]
    assert align([sampled(0.01, 0, 300), late])[1] is late


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        ([sampled(0.01, 0, 10), sampled(0.01, 5, 10)], "share no span"),
        ([sampled(0.01, 0, 10), Record(np.ones(10))], "step .* is not stated"),
        ([Record(np.ones(9)), Record(np.ones(10))], "one length"),
    ],
)
def test_what_cannot_be_aligned_is_refused(records, cause):
    with pytest.raises(InputError, match=cause):
        align(records)
