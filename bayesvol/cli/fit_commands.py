"""The commands that fit one model."""

from bayesvol.cli.estimation import Estimation
from bayesvol.cli.options import Changes, ModelName, Out
from bayesvol.cli.output import make_folder
from bayesvol.cli.results import Outlook, publish
from bayesvol.cli.source import Source


def fit(
    model: ModelName, out: Out, changes: Changes = None, *, estimation: Estimation, outlook: Outlook, source: Source
) -> int:
    """Fit a model to a file, and write fit.nc, summary.json and report.html."""
    from bayesvol.models.specs import read_spec

    spec = read_spec(model, changes)
    read = source.read(spec.model)
    out = make_folder(out)
    return publish(estimation.fit(spec, read), out, outlook)


COMMANDS = {"fit": fit}
