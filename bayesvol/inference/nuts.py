"""Posterior draws by NUTS."""

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from bayesvol import limits
from bayesvol.data.regressors import Exog
from bayesvol.data.series import Sample
from bayesvol.errors import ConvergenceWarning, InputError, require_count, unknown_name, warn
from bayesvol.fit.convergence import chain_diagnostics
from bayesvol.fit.fit import Fit
from bayesvol.inference.density import Density
from bayesvol.inference.effort import require_estimable
from bayesvol.inference.faults import failure, review
from bayesvol.inference.guard import Guard
from bayesvol.inference.members import fit_members
from bayesvol.inference.nutpie_routes import NativeDensity, run_nutpie
from bayesvol.inference.point import require_free
from bayesvol.inference.rough import BUDGET, Remedy, blunted, find_remedy
from bayesvol.inference.search import find_peak
from bayesvol.models.core.model import Model
from bayesvol.models.core.target import Target
from bayesvol.models.core.verbs import delegating
from bayesvol.models.mixture.model import Mixture, Part
from bayesvol.parallel.tasks import task_seed
from bayesvol.seeds import Seed, whole_seed

SAMPLERS = ("nutpie", "pymc")
MAX_RHAT, MIN_EFFECTIVE = 1.01, 400
_FEW_DIVERGENCES, _CAUTIOUS = 0.01, 0.99  # a larger share of divergences is seldom cured by smaller steps
# What a draw costs, at the least: the sampler's own time and memory, and the gradients of a short trajectory.
_SECONDS_A_DRAW, _BYTES_A_DRAW, _GRADIENTS_A_DRAW = 1e-5, 300, 5
_FEWER = "Ask for fewer draws or chains."
# ArviZ's names for the sampler's statistics, from nutpie's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class Settings:
    """The sampler's settings, as `sample` describes them."""

    draws: int = 1000
    tune: int = 400
    chains: int = 4
    seed: int = 0
    sampler: str = "nutpie"
    target_accept: float = 0.9
    #: One draw is kept in so many. Only a model's `sampler_defaults` set it.
    thin: int = 1

    def __post_init__(self) -> None:
        for name in ("draws", "tune", "chains", "thin"):
            most = limits.CHAINS if name == "chains" else limits.DRAWS
            object.__setattr__(self, name, limits.require_size(name, getattr(self, name), most))
        object.__setattr__(self, "seed", require_count("seed", self.seed, minimum=0))
        limits.require_total("draws over all chains, with the warm-up", self.total, limits.DRAWS, _FEWER)
        if self.sampler not in SAMPLERS:
            raise unknown_name("sampler", self.sampler, SAMPLERS)
        if not isinstance(self.target_accept, float) or not 0 < self.target_accept < 1:
            raise InputError(f"target_accept must lie between 0 and 1, not {self.target_accept!r}.")

    @property
    def total(self) -> int:
        """How many draws the sampler makes, over all chains and with the warm-up."""
        return self.chains * (self.tune + self.draws * self.thin)


@dataclass(frozen=True)
class Chains:
    """Draws (chain, draw, labels), the sampler's statistics (chain, draw), and what they say of convergence."""

    draws: np.ndarray
    statistics: dict[str, np.ndarray]
    diagnostics: dict[str, Any]
    problems: tuple[str, ...]
    #: For a rough posterior on which this run failed, how to run again.
    remedy: Remedy | None = None


@delegating
def sample(
    model: Model,
    data: Any,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    seed: Seed = None,
    sampler: str = "nutpie",
    progress: bool = True,
    *,
    history: Any = None,
    exog: Exog = None,
    target_accept: float | None = None,
) -> Fit:
    """Draw from a model's posterior by NUTS.

    Parameters
    ----------
    model : Model
        Or a `DCC`, which takes a panel as data and gives a `PortfolioFit`.
    data : Series, array or list
        In any units, oldest first.
    draws, tune : int
        The draws to keep and the warm-up draws, for each chain: by default 1000 and 400, and for `SV` half as many.
        Little warm-up is needed, since the sampler
        begins with the curvature at the mode. All chains together may make 100 million draws.
    chains : int
    cores : int, optional
        How many chains run at once; by default, as many as there are processors. It does not change the result.
    seed : int or Generator, optional
        Kept in `fit.seed`, also when it is not given.
    sampler : {"nutpie", "pymc"}
        "pymc" runs PyMC's own NUTS on `model.build(data)`, and is slower.
    progress : bool
        Whether to show a progress bar in a terminal or a notebook.
    history : Series, array or list, optional
        Earlier values, which run through the recursion but add no likelihood terms.
    exog : DataFrame, optional
        The regressors that the model names, matched by date. The row of a date holds what was known before its value.
    target_accept : float, optional
        Higher values take smaller steps, which cures divergences. If it is not given and up to 1% of the draws
        diverge, sampling is done once more at 0.99. `fit.details["settings"]` has the value that was used.

    Returns
    -------
    Fit
        With `converged=False`, and after a `ConvergenceWarning`, if any R-hat exceeds 1.01, any parameter has
        under 400 effective draws, any draw diverged, or the filter is not invertible under over 5% of the draws.

    Examples
    --------
    >>> fit = bv.sample(bv.GARCH(), bv.datasets.sp500()["2015":], seed=1)
    >>> fit.converged
    True
    >>> fit.summary().loc["persistence", ["lower", "upper"]]  # the 95% credible interval
    """
    model = require_estimable(model).suited_to(data)
    asked = {"draws": draws, "tune": tune, "target_accept": target_accept}
    given: dict[str, Any] = {name: x for name, x in asked.items() if x is not None}
    given |= {"chains": chains, "seed": whole_seed(seed), "sampler": sampler}
    settings = Settings(**model.sampler_defaults | given)
    if isinstance(model, Mixture):
        return _sample_members(model, model.prepare(data, history, exog=exog), given, cores, progress)
    return posterior_fit(
        model, model.prepare(data, history, exog=exog), settings, cores, progress, retry=target_accept is None
    )


def member_settings(mixture: Mixture, member: Model, given: Mapping[str, Any]) -> Settings:
    """The user's settings, over the mixture's, over the member's own."""
    return Settings(**member.sampler_defaults | mixture.sampler_defaults | dict(given))


def _sample_members(model: Mixture, sample: Sample, given: Mapping[str, Any], cores: int | None, progress: bool) -> Fit:
    cores = _available_cores() if cores is None else require_count("cores", cores)
    retry = "target_accept" not in given

    def estimate(part: Part, checked: Sample) -> Fit:
        settings = replace(member_settings(model, part.model, given), seed=task_seed(given["seed"], part.name))
        fit = posterior_fit(part.model, checked, settings, cores, False, retry=retry)
        if fit.problems and model.drops_failures and retry and "draws" not in given and not failure(fit):
            # Its user has no settings to choose, so a narrow miss gets a longer run with smaller steps.
            careful = replace(settings, tune=2 * settings.tune, thin=2 * settings.thin, target_accept=_CAUTIOUS)
            return posterior_fit(part.model, checked, careful, cores, False)
        return fit

    threads = max(cores // given["chains"], 1)
    details = {"settings": asdict(Settings(**model.sampler_defaults | dict(given)))}
    return fit_members(model, sample, estimate, threads=threads, progress=progress, details=details)


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def posterior_fit(
    model: Model, sample: Sample, settings: Settings, cores: int | None, progress: bool, *, retry: bool = False
) -> Fit:
    """`sample`, for data that have been checked. With `retry`, a few divergences lead to a run with smaller steps."""

    def build() -> Any:
        from bayesvol.models.core.pymc_graph import build_model

        return build_model(model, sample.fitted())

    target = require_estimable(model).target(sample)
    found = run_nuts(target, settings, cores, progress, build)
    if retry and found.statistics and 0 < found.statistics["diverging"].mean() <= _FEW_DIVERGENCES:
        spent, settings = found.diagnostics["gradients"], replace(settings, target_accept=_CAUTIOUS)
        found = run_nuts(target, settings, cores, progress, build)
        found.diagnostics["gradients"] += spent
    if remedy := found.remedy:
        spent = found.diagnostics["gradients"]
        hardy = replace(settings, target_accept=remedy.target_accept, thin=settings.thin * remedy.thin)
        found = run_nuts(target, hardy, cores, progress, remedy=remedy)
        found.diagnostics["gradients"] += spent
    flat = found.draws.reshape(-1, found.draws.shape[-1])
    problems, notes = review(model, flat, sample, found.problems)
    if problems:
        warn(f"{model.name} did not converge. {' '.join(problems)}", ConvergenceWarning)
    model.check_fit(flat, sample)
    details = {"settings": asdict(settings), **found.diagnostics}
    if remedy or notes:
        details["notes"] = [remedy.note, *notes] if remedy else list(notes)
    return Fit(model, sample, found.draws, "nuts", problems, statistics=found.statistics, details=details)


def run_nuts(
    target: Target,
    settings: Settings,
    cores: int | None,
    progress: bool,
    build: Callable[[], Any] | None = None,
    remedy: Remedy | None = None,
) -> Chains:
    """Sample any target. `build` makes its PyMC model, if that is more than priors and a potential."""
    require_free(target)
    cores = min(settings.chains, _available_cores() if cores is None else require_count("cores", cores))
    # nutpie aborts the process where it cannot allocate.
    limits.require_memory(f"{settings.total:,} draws", _BYTES_A_DRAW * settings.total, _FEWER)
    density = Density(target, "sampler")
    peak = find_peak(density)
    spare = find_remedy(density, peak) if remedy is None and settings.sampler == "nutpie" else None
    density.normalise(peak.x, blunted(density, peak.curvature) if remedy else peak.curvature)
    _announce(density, settings, cores)
    thin, settings = settings.thin, replace(settings, draws=settings.draws * settings.thin, thin=1)
    if remedy:
        guard = Guard(density, steepest=remedy.steepest)
        values, statistics, gradients = _by_nutpie(density, settings, cores, progress, guard, maxdepth=remedy.depth)
    elif spare:
        guard = Guard(density, budget=BUDGET * settings.chains * (settings.tune + settings.draws))
        values, statistics, gradients = _by_nutpie(density, settings, cores, progress, guard)
        if guard.overspent:
            spent = {"gradients": guard.calls + density.calls}
            return Chains(values[:, :0], {}, spent, ("The sampler made no headway within its budget.",), spare)
    elif settings.sampler == "nutpie":
        values, statistics, gradients = _by_nutpie(density, settings, cores, progress)
    else:
        from bayesvol.inference.pymc_nuts import by_pymc

        counts = {"draws": settings.draws, "tune": settings.tune, "chains": settings.chains, "cores": cores}
        values, statistics, gradients = by_pymc(
            density,
            build,
            _STATISTICS,
            settings.target_accept,
            random_seed=settings.seed,
            progressbar=progress,
            **counts,
        )
    diverging = statistics["diverging"].reshape(settings.chains, -1, thin).any(axis=-1)  # dropped draws count too
    values, statistics = values[:, ::thin], {k: x[:, ::thin] for k, x in statistics.items()} | {"diverging": diverging}
    diagnostics, problems = diagnose(target, values, statistics, settings.target_accept)
    spare = spare if spare and spare.cures and problems else None
    return Chains(values, statistics, diagnostics | {"gradients": gradients + density.calls}, problems, spare)


def _announce(density: Density, settings: Settings, cores: int) -> None:
    """Give notice of a long run, from the time of a gradient at the mode."""
    calls = density.calls
    times = []
    for _ in range(3):
        began = time.perf_counter()
        density(np.zeros(density.size))
        times.append(time.perf_counter() - began)
    density.calls = calls  # these are no part of the fit
    seconds = settings.total * (_SECONDS_A_DRAW + _GRADIENTS_A_DRAW * min(times) / cores)
    limits.announce(f"Sampling {settings.total:,} draws", seconds, "Fewer draws, or a point estimate, are quicker.")


def _by_nutpie(
    density: Density, settings: Settings, cores: int, progress: bool, guard: Guard | None = None, **options: int
) -> tuple[np.ndarray, dict, int]:
    address, user_data = (guard.address, guard.user_data) if guard else (density.compiled.address, density.user_data)
    found = run_nutpie(
        NativeDensity(address, user_data, density.size),
        _STATISTICS.values(),
        draws=settings.draws,
        tune=settings.tune,
        chains=settings.chains,
        cores=cores,
        seed=int(np.random.SeedSequence(settings.seed).generate_state(1, np.uint64)[0]),
        target_accept=settings.target_accept,
        progress_bar=bool(progress),
        **options,
    )
    columns = {ours: found[theirs] for ours, theirs in _STATISTICS.items()}
    kept = {
        name: column[:, settings.tune :].astype(int if column.dtype.kind == "u" else column.dtype)
        for name, column in columns.items()
    }
    return density.values(found["x"][:, settings.tune :]), kept, int(columns["n_steps"].sum())


def diagnose(
    target: Target, draws: np.ndarray, statistics: dict[str, np.ndarray], target_accept: float
) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Measure the chains, and say what is wrong with them and what to try."""
    divergences = int(statistics["diverging"].sum())
    problems = []
    if divergences:
        higher = 0.99 if target_accept < _CAUTIOUS else 0.999
        problems.append(f"{divergences} draws diverged: try target_accept={higher}, tighter priors or a simpler model.")
    if draws.shape[1] < 8:
        return {"divergences": divergences}, (*problems, "There are too few draws to judge: ask for more draws.")
    labels = [target.space.layout.labels[i] for i in target.space.free]
    with np.errstate(all="ignore"):
        rhat, bulk, tail = np.array([chain_diagnostics(draws[..., i]) for i in target.space.free]).T
    if not rhat.max() <= MAX_RHAT:
        problems.append(
            f"R-hat is {rhat.max():.3f} for {labels[rhat.argmax()]}, above {MAX_RHAT}: the chains disagree. Try more"
            " tune and draws, or a simpler model."
        )
    if not bulk.min() >= MIN_EFFECTIVE:
        problems.append(
            f"{labels[bulk.argmin()]} has {bulk.min():.0f} effective draws, under {MIN_EFFECTIVE}: ask for more draws."
        )
    measured = {"r_hat": rhat, "ess_bulk": bulk, "ess_tail": tail}
    by_label = {name: dict(zip(labels, x.tolist(), strict=True)) for name, x in measured.items()}
    return {"divergences": divergences, **by_label}, tuple(problems)
