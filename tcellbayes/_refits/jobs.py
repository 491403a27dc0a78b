"""Many fits, here or on any `concurrent.futures.Executor`. Only the calling process touches the disk."""

from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, as_completed
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from tcellbayes._errors import InputError, log
from tcellbayes._files.writing import WriteError
from tcellbayes._model.specification import Specification
from tcellbayes._posterior.posterior import Posterior
from tcellbayes._progress import counted
from tcellbayes._refits.store import Folder, Store, named_seed
from tcellbayes._sampler.options import SamplerOptions

Sampled = tuple[xr.DataTree, dict[str, Any]]


@dataclass(frozen=True)
class Job:
    """One fit. ``options.seed`` is the study's seed, from which the job's own follows by its name.

    `store.study_options` gives options whose seed lasts from one run to the next even if the user gave none.
    """

    name: str
    spec: Specification
    options: SamplerOptions

    @property
    def own_options(self) -> SamplerOptions:
        return replace(self.options, seed=named_seed(self.options.seed, self.name))


class Unsaved(NamedTuple):
    """A fit that its folder did not take, and which therefore stays in memory."""

    posterior: Posterior
    why: str


@dataclass(frozen=True)
class Outcome:
    """What `keep` made of a job's posterior, or else why there is none."""

    name: str
    result: Any = None
    error: str | None = None
    path: Path | None = None
    reused: bool = False
    unsaved: Unsaved | None = None


def run_jobs(
    jobs: Sequence[Job],
    *,
    keep: Callable[[Job, Posterior], Any] = lambda _, posterior: posterior,
    out: Folder | None = None,
    executor: Any = None,
    progress: bool = False,
) -> list[Outcome]:
    """Fit every job that `out` does not already hold, and return the outcomes in the order of the jobs.

    `keep` runs in the calling thread as each fit ends, and only its result stays in memory. `executor` is an
    Executor or a Dask client; without one the fits run in turn, with the chains of each sharing the cores.
    """
    pool, store = _as_executor(executor), Store(out, [job.name for job in jobs])
    outcomes: dict[str, Outcome] = {}
    waiting: dict[Future[Sampled], Job] = {}

    def save_the_unsaved() -> None:
        for name, outcome in outcomes.items():
            if outcome.unsaved:
                path, unsaved = _save(store, name, outcome.unsaved.posterior)
                outcomes[name] = replace(outcome, path=path, unsaved=unsaved)

    def settle(job: Job, obtain: Callable[[], Sampled], reused: bool = False) -> None:
        try:
            posterior = Posterior(job.spec, *obtain())
            path, unsaved = (store.path(job.name), None) if reused else _save(store, job.name, posterior)
            if unsaved:
                log.warning(f"{unsaved.why} They will be, if you make room before the last fit ends.")
            elif not reused:
                save_the_unsaved()
            outcomes[job.name] = Outcome(job.name, keep(job, posterior), None, path, reused, unsaved)
        except Exception as error:
            outcomes[job.name] = failure(job.name, error)

    for job in counted("Looking for saved fits", jobs, progress and out is not None):
        if saved := store.load(job.name, job.spec, job.own_options):
            settle(job, partial(_parts, saved), reused=True)
        del saved
    if outcomes:
        log.info(f"{len(outcomes)} of {len(jobs)} fits were already in {out}.")
    left = [job for job in jobs if job.name not in outcomes]  # only these tell the time that is left
    if pool is None:
        for job in counted("Fitting", left, progress):
            settle(job, partial(_fit, job.spec, job.own_options, None))
    else:
        try:
            for job in left:
                waiting[_submit(pool, job.spec, job.own_options)] = job
            for future in counted("Fitting", as_completed(waiting), progress, total=len(left)):
                settle(waiting.pop(future), future.result)
        finally:
            for future in waiting:
                future.cancel()
    save_the_unsaved()
    return [outcomes[job.name] for job in jobs]


def _save(store: Store, name: str, posterior: Posterior) -> tuple[Path | None, Unsaved | None]:
    try:
        return store.save(name, posterior), None
    except WriteError as error:
        return None, Unsaved(posterior, str(error))


def failure(name: str, error: Exception) -> Outcome:
    """Tell the user of a failure, and record it."""
    if isinstance(error, CancelledError | BrokenExecutor):
        text = f"The cluster or pool of workers was lost. Run this again to resume. {error}".strip()
    else:
        text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".removesuffix(": ")
    log.warning(f"{name} failed: {text}")
    return Outcome(name, error=text)


def _as_executor(executor: Any) -> Executor | None:
    if executor is None or isinstance(executor, Executor):
        return executor
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    raise InputError(
        f"executor is {executor!r}; give a concurrent.futures.Executor or a Dask client, as in Client(address)."
    )


def _submit(pool: Executor, spec: Specification, options: SamplerOptions) -> Future[Sampled]:
    try:
        return pool.submit(_fit, spec, options, 1)
    except Exception as error:  # each kind of pool has its own; what it has finished must still be saved
        refused: Future[Sampled] = Future()
        refused.set_exception(BrokenExecutor(f"({type(error).__name__}: {error})"))
        return refused


def _fit(spec: Specification, options: SamplerOptions, cores: int | None) -> Sampled:
    """What a worker runs."""
    from tcellbayes._sampler import fitting

    posterior = fitting.sample(spec, options, cores=cores)
    if posterior.run["interrupted"]:
        raise KeyboardInterrupt
    return _parts(posterior)


def _parts(posterior: Posterior) -> Sampled:
    return posterior.idata, posterior.run
