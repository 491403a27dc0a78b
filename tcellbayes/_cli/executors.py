"""Where a command's many fits run: in turn, in several processes, or on a Dask cluster."""

import argparse
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

from tcellbayes._errors import InputError, log

_CONNECT_SECONDS = 10
_SAFE_PATH = "PYTHONSAFEPATH"


def add_executor_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where the fits run", "By default in turn, each with its chains side by side.")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--workers", type=int, metavar="N", help="N fits at once on this computer, one core each")
    either.add_argument("--scheduler", metavar="ADDRESS", help="on the Dask cluster with this scheduler")


@contextmanager
def executor_from(args: argparse.Namespace) -> Iterator[Any]:
    """The value of ``executor=`` that the flags ask for."""
    if args.scheduler is not None:
        with _connect(args.scheduler) as client:
            yield client
    elif args.workers is not None:
        from tcellbayes import _checks as check

        # Windows can wait on no more processes than that.
        workers = check.whole("--workers", args.workers, high=61 if sys.platform == "win32" else 1024)
        spawning = multiprocessing.get_context("spawn")
        with _safe_path(), ProcessPoolExecutor(workers, spawning, _end_with_parent) as pool:
            try:
                yield pool
            except BaseException:  # nobody is left to save what the workers would finish
                for worker in multiprocessing.active_children():
                    worker.terminate()
                raise
    else:
        yield None


@contextmanager
def _safe_path() -> Iterator[None]:
    """A new process starts with the current folder on its path, and would run a ``signal.py`` that it found there."""
    before = os.environ.get(_SAFE_PATH)
    os.environ[_SAFE_PATH] = "1"
    try:
        yield
    finally:
        if before is None:
            del os.environ[_SAFE_PATH]
        else:
            os.environ[_SAFE_PATH] = before


def _end_with_parent() -> None:
    """A worker whose command was killed would otherwise wait for work for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask. Install it with: pip install "tcellbayes[cluster]"') from None
    remedy = "Give the address that `dask scheduler` printed, as tcp://HOST:PORT."
    if not address.strip():
        raise InputError(f"--scheduler is empty. {remedy}")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        workers = client.nthreads()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error}). {remedy}") from None
    if not workers:
        log.warning(f"The cluster at {address} has no workers yet; the fits wait for them.")
    return client
