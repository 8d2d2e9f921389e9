"""The command passes on each doubt about the data, once."""

import bayesvol as bv

FIT = ("--model", "garch", "--method", "mle", "--out", "out")


def test_a_split_is_named(command, undrawn, prices):
    prices.mask(prices.index >= "2017-06-01", prices / 2).to_csv("split.csv")
    said = " ".join(command("fit", "split.csv", *FIT, code=(0, 3)).err.split())
    assert "at 2017-06-01 is far beyond those around it: the likely cause is an unadjusted 2-for-1 split" in said


def test_an_update_in_other_units_is_named_once(command, prices):
    returns = bv.log_returns(prices).rename("return")
    bv.mle(bv.GARCH(), returns[:-10]).save("mine.nc")
    (returns[-10:] / 100).to_csv("new.csv")
    said = " ".join(command("update", "mine.nc", "new.csv", "--out", "a").err.split())
    assert said.count("Check their units") == 1
