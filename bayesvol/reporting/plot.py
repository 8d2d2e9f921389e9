"""Plots. Each takes `ax=`, and returns the matplotlib axis that it drew on, or a list for several panels."""

from bayesvol.reporting.option_plots import calibration_smiles as calibration_smiles
from bayesvol.reporting.option_plots import smile as smile
from bayesvol.reporting.option_plots import term_structure as term_structure
