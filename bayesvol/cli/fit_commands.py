"""The commands that fit one model."""

from bayesvol.cli.estimation import Estimation
from bayesvol.cli.options import Changes, ModelName, Out
from bayesvol.cli.output import NOT_CONVERGED, SUCCESS, make_folder, print_table
from bayesvol.cli.source import Source


def fit(model: ModelName, out: Out, estimation: Estimation, source: Source, changes: Changes = None) -> int:
    """Fit a model to a file."""
    from bayesvol.models.specs import read_spec

    spec = read_spec(model, changes)
    read = source.read(spec.model)
    out = make_folder(out)
    result = estimation.fit(spec, read)
    result.save(out / "fit.nc")
    print_table(result.summary())
    return SUCCESS if result.converged else NOT_CONVERGED


COMMANDS = {"fit": fit}
