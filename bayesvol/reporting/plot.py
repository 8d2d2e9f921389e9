"""Plots. Each takes `ax=`, and returns the matplotlib axis that it drew on, or a list for several panels."""

# ruff: noqa: F403
from bayesvol.reporting.evaluation_plots import *
from bayesvol.reporting.option_plots import *
from bayesvol.reporting.parameter_plots import *
from bayesvol.reporting.series_plots import *
from bayesvol.reporting.study_plots import *
from bayesvol.reporting.stylised_plots import *
