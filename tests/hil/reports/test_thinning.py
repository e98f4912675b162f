import numpy as np
import pytest

from hil.reports.thinning import Histogram, Peaks, Spans


def test_a_million_values_shrink_and_keep_every_spike_and_the_break():
    time_s = np.arange(1_000_000) / 256
    values = np.random.default_rng(1).uniform(-1, 1, len(time_s))
    spikes = np.arange(7, len(time_s), 9973)
    values[spikes] = 5 * (-1.0) ** np.arange(len(spikes))
    values[spikes[3] + 1] = np.nan
    peaks = Peaks()
    for part in np.array_split(np.arange(len(time_s)), 200):
        peaks.add(time_s[part], values[part])
    kept_s, kept = peaks.columns
    assert len(kept) < 5000
    assert kept_s[np.abs(kept) == 5].tolist() == time_s[spikes].tolist()
    assert kept_s[np.isnan(kept)].tolist() == [time_s[spikes[3] + 1]]
    assert (kept_s[0], kept_s[-1]) == (0, time_s[-1])
    assert np.diff(kept_s).max() < time_s[-1] / 250


def test_crowded_spans_are_joined_and_none_is_lost():
    spans = Spans()
    for start_s in [*range(10_000), 50_000]:
        spans.add(start_s, start_s + 0.2)
    assert spans.bounds_s == [(0, 9999.2), (50_000, 50_000.2)]


def test_percentiles_are_at_most_a_bin_high_and_the_maximum_is_exact():
    delays_us = np.random.default_rng(2).lognormal(4, 1, 50_000)
    histogram = Histogram()
    for part in np.split(delays_us, 10):
        histogram.add(part)
    for percent in (50, 99, 99.9):
        exact_us = np.percentile(delays_us, percent, method="inverted_cdf")
        assert histogram.percentile_us(percent) / exact_us == pytest.approx(1.012, abs=0.012)
    assert histogram.max_us == delays_us.max()
