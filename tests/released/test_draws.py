"""Under the weak priors a seed gives the draws of release 0.1, whose code runs here beside today's."""

import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import bayesvol as bv

MODELS = ["GARCH()", "GJR(dist='t')", "RTGARCH(leverage=True)"]
SCRIPT = f"""
import json, os
import bayesvol as bv
assert bv.__file__.startswith(os.getcwd())
models = [eval("bv." + name) for name in {MODELS}]
print(json.dumps([bv.sample(model, bv.datasets.sp500(), seed=1, progress=False).draws.tolist() for model in models]))
"""


@pytest.mark.slow
def test_the_weak_priors_repeat_the_released_draws(tmp_path):
    try:
        root = Path(__file__).parents[2]
        archive = subprocess.run(["git", "archive", "240b843"], cwd=root, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("needs git and the commit of release 0.1")
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(tmp_path, filter="data")
    released = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, check=True).stdout
    for name, draws in zip(MODELS, json.loads(released), strict=True):
        model = eval("bv." + name).with_default_priors("weak")
        assert_array_equal(bv.sample(model, bv.datasets.sp500(), seed=1, progress=False).draws, draws)
