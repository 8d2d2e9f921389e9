import html
import json
import os
import re
import shutil
import subprocess
import warnings

import numpy as np
import pytest

import bayesvol as bv

UNITS = "$/<b>$"
PARAMS = {"mu": 0.05, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
# Chromium's window has a least width, so each width is a frame.
PROBE = """<script>
const box = x => x.getBoundingClientRect();
onload = () => { document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = query => [...page.querySelectorAll(query)];
  all("details").forEach(x => x.open = true);
  const shown = all("svg").filter(x => box(x).width), texts = shown.flatMap(svg =>
    [...svg.querySelectorAll("text")].map(x => [x.textContent, box(x), box(svg)]));
  return {
    spill: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    figures: shown.length,
    clipped: texts.filter(([_, x, svg]) => x.left < svg.left - 3 || x.right > svg.right + 3 || x.top < svg.top - 3
      || x.bottom > svg.bottom + 3).map(x => x[0]),
    smallest: Math.min(...texts.map(([_, x]) => x.width > x.height ? x.height : Infinity)),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    foreign: all("script, i, img, link, svg b").length,
    title: all("h1")[0].textContent,
    labels: texts.map(x => x[0]),
  };
})); };
</script>"""


@pytest.fixture(scope="module")
def pair(posterior):
    return {"<i>plain</i>": bv.sample(bv.GARCH(), posterior.data, draws=400, seed=1, progress=False), "gjr": posterior}


@pytest.fixture(scope="module")
def page(pair, tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        return bv.report(pair, tmp_path_factory.mktemp("page") / "report.html", units=UNITS).read_text("utf-8")


def verdict(page):
    return html.unescape(page.partition('id="verdict"')[2].partition("</section>")[0])


def test_the_sections_come_in_order(page):
    assert [*dict.fromkeys(re.findall("<h2>(.*?)</h2>", page))] == [
        *("Verdict", "Model", "Parameters", "Sampler health", "Volatility", "Checks", "News impact", "Forecast"),
        "Comparison",
    ]
    assert "cannot be shown" not in page
    assert not re.search(r'src=|@import|href="(?!#)|url\((?!#)', page)


@pytest.mark.filterwarnings("ignore:.*Pareto k")
def test_the_verdict_is_that_of_the_best_fit(page, pair):
    best = bv.compare(pair, "loo").index[0]
    fit, text = pair[best], verdict(page)
    assert f"<b>{best}</b>, which ranks first" in text and "The sampler converged" in text
    ahead, answers = fit.forecast(seed=0), bv.verdict(fit)
    for figure in (ahead.table["volatility"], ahead.value_at_risk(0.01), ahead.expected_shortfall(0.01)):
        assert f"<b>{figure.item():.2f} {UNITS}</b>" in text
    missed = [question.capitalize() for question in answers.index[~answers["ok"]]]
    assert missed and re.findall(r"<dt>(.*?): a miss</dt>", text) == missed
    assert all(finding in text for finding in answers["finding"])


def test_in_chromium_wide_and_narrow(page, posterior, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium")
    frames = [f'<iframe width="{width}" height="900" srcdoc="{html.escape(page)}"></iframe>' for width in (1280, 360)]
    (tmp_path / "probe.html").write_text("".join(['<meta charset="utf-8">', PROBE, *frames]), "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", f"--user-data-dir={tmp_path}/profile"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)  # it will not start as root with one
    command = [browser, *flags, "--dump-dom", (tmp_path / "probe.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True).stdout
    wide, narrow = json.loads(html.unescape(re.search("<body>(.*)</body>", shown, re.DOTALL)[1]))
    for seen in (wide, narrow):
        assert (seen["spill"], seen["fetched"], seen["foreign"], seen["clipped"]) == (0, 0, 0, [])
        assert seen["figures"] == page.count("<svg") - page.count('<figure class="narrow"') > 40
        assert seen["smallest"] >= 8
        assert seen["title"] == f"Volatility report: {posterior.data.name}"
        assert {f"volatility ({UNITS})", "MAP", "MLE", "prior"} <= set(seen["labels"])


def test_what_cannot_be_had_is_said(posterior, tmp_path):
    short = bv.fix(bv.GARCH(), posterior.data.to_numpy()[:5], PARAMS)
    heavy = bv.fix(bv.EGARCH(dist="t"), short.data[:4], PARAMS | {"gamma": 0, "nu": 5})
    page = bv.report([heavy, short], tmp_path / "report.html").read_text("utf-8")
    assert "There is no verdict" in verdict(page) and "variance does not exist" in verdict(page)
    assert "No checks could be made" in page
    assert "cannot be ranked" in page and "different data" in page
    assert not re.search(r"\bnan\b", re.sub("<[^>]*>", " ", page), re.IGNORECASE)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fit": bv.GARCH()}, "takes a Fit"),
        ({"fit": []}, "no fits"),
        ({"path": None}, "path must be"),
        ({"level": 0.99}, "0.01 for a 99%"),
        ({"horizon": 0}, "horizon"),
        ({"units": ["%", "%"]}, "units"),
        ({"compare": "loo"}, "several fits"),
    ],
)
def test_bad_arguments_leave_no_file(posterior, tmp_path, change, message):
    with pytest.raises(bv.InputError, match=message):
        bv.report(**{"fit": posterior, "path": tmp_path / "report.html"} | change)
    assert not list(tmp_path.iterdir())


def test_jupyter_shows_fits_and_models(posterior):
    assert "<table" in posterior._repr_html_() and f"{np.mean(posterior.params['beta']):.4g}" in posterior._repr_html_()
    assert "persistence &lt; 1" in posterior.model._repr_html_()
