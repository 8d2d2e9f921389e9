"""What the tests of accuracy need of arch and of pandas."""

import zoneinfo

import numpy as np
import pandas as pd
import pytest

import bayesvol as bv

NOISE = pd.DataFrame(np.random.default_rng(0).normal(size=(400, 3)), columns=["benchmark", "better", "noisy"])


def test_spa_is_studentised():
    noise = NOISE - NOISE.mean()
    # Unstudentised, the noisy rival would hide the one that is plainly better.
    losses = noise * [0, 0.01, 10] + [1, 0.99, 1]
    assert bv.spa_test(losses, "benchmark", resamples=300).p_value < 0.01


def test_a_block_longer_than_the_data():
    for test in (bv.model_confidence_set, lambda losses, **more: bv.spa_test(losses, "noisy", **more)):
        test(NOISE, block=400, resamples=100)
        with pytest.raises(bv.InputError, match="block=401 is longer than the 400 observations"):
            test(NOISE, block=401)


def test_losses_are_of_the_same_dates_if_they_are_of_the_same_instants():
    dates = pd.date_range("2021-03-01", periods=400, tz="America/New_York")
    a, b = NOISE["better"].set_axis(dates), NOISE["noisy"].set_axis(dates)
    for zone in (zoneinfo.ZoneInfo("America/New_York"), "UTC"):
        assert bv.diebold_mariano(a, b.tz_convert(zone)) == bv.diebold_mariano(a, b)
    assert bv.diebold_mariano(a, b.set_axis(dates.as_unit("s"))) == bv.diebold_mariano(a, b)
    for other in (b.tz_localize(None), b.tz_localize(None).tz_localize("UTC")):
        with pytest.raises(bv.InputError, match="same dates"):
            bv.diebold_mariano(a, other)
