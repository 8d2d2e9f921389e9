"""Messages from the command name its flags, and not the arguments of Python."""

import pytest

import bayesvol as bv
from bayesvol.cli.flags import speaking_of, with_flags

FIT = ["fit", "example:sp500", "--since", "2018", "--out", "out", "--model"]
BACKTEST = ["backtest", *FIT[1:], "garch", "--method", "mle"]
RECOVERY = ["recovery", "--model", "garch", "--out", "out", "--param", "mu=0", "--param", "omega=0.1"]
RECOVERY += ["--param", "alpha=0.1", "--param", "beta=0.8"]
PRICE = ["price", "fit.nc", "--spot", "100", "--strikes", "100", "--days", "21", "--units", "percent"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([*FIT, "garch", "--target-accept", "2"], "Error: --target-accept must lie between 0 and 1"),
        ([*FIT, "garch", "--draws", 10**12], "Error: --draws can be at most"),
        ([*FIT, "garch", "--level", "2"], "Error: --level is the probability"),
        ([*FIT, "rtgarch", "--set", "dist=skewt"], "use --set dist=t, and --set leverage=true for"),
        (["fit", "a.csv", *FIT[2:], "garch", "--decimal", "x"], ": --decimal must"),
        (["forecast", "fit.nc", "--paths", "20"], "Pass --paths 10000 for the forecast, or use --horizon 1,"),
        (["compare", "fit.nc", "fit.nc", "--method", "aic", "--first", "5"], "--method aic refits nothing"),
        (["report", "fit.nc", "--out", "x.html", "--level", "2"], "Error: --level is the probability"),
        ([*BACKTEST, "--window", "3"], "Error: --window must be"),
        ([*BACKTEST, "--horizon", "0"], "Error: --horizon must be"),
        ([*BACKTEST, "--refit-every", "0"], "Error: --refit-every must be"),
        ([*BACKTEST, "--first", "1"], "Pass a later --first"),
        ([*RECOVERY, "--length", "3"], "Error: --length must be"),
        ([*PRICE, "--prob", "2"], "Error: --prob is the interval's"),
        (["fit", "a.csv", "--model", "garch"], "Missing option '--out'"),
    ],
)
def test_errors_name_the_flag(command, tmp_path, arguments, message):
    (tmp_path / "a.csv").write_text("x\n1\n2\n")
    params = {"mu": 0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
    bv.fix(bv.GARCH(), bv.datasets.sp500().iloc[-100:], params).save("fit.nc")
    assert message in command(*arguments, code=2).err


FLAGS = {
    name: "--" + name.replace("_", "-")
    for name in ("first", "workers", "scheduler", "target_accept", "dayfirst", "level", "series", "target", "set")
}


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("3 draws diverged: try target_accept=0.99, tighter", "3 draws diverged: try --target-accept 0.99, tighter"),
        (
            "Give dayfirst=True / --dayfirst, or dayfirst=False / --no-dayfirst.",
            "Give --dayfirst, or --no-dayfirst.",
        ),
        ("Choose one with series= / --series.", "Choose one with --series."),
        ("Leave out series.", "Leave out --target."),
        ("Leave out first, executor and workers, or", "Leave out --first, --scheduler and --workers, or"),
        ("Use executor='serial'.", "Use --workers 1."),
        ("Leave out stationary=False, or", "Leave out --set stationary=false, or"),
    ],
)
def test_each_way_to_name_an_argument(message, expected):
    bv.GARCH()
    with speaking_of(FLAGS, []):
        assert with_flags(message) == expected
        assert with_flags(expected) == expected
    assert with_flags(message) == message


@pytest.mark.parametrize(
    "message",
    [
        "GJR(dist='t') did not converge.",
        "The first forecast has no long-run level to begin from.",
        "The column 'level=3' of \"target_accept\" is empty.",
        "data/level=3/target_accept.csv: There is no such file.",
        "first=1: There is no such file.",
        "Unknown setting 'x'. Valid: draws, target_accept.",
        "cautious.toml: target_accept must lie between 0 and 1.",
        "priors={'beta': 2} fixes values that break persistence < 1.",
        "Pass paths=1000.",
        "Keep one: x.groupby(level=0).last().",
        "--param takes a name and numbers, such as p=1.",
    ],
)
def test_other_text_stays(message):
    with speaking_of(FLAGS, ["first=1"]):
        assert with_flags(message) == message
