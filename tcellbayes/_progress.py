"""Progress bars, on standard error."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(description: str, total: int, shown: bool) -> Any:
    """A context manager with ``update()``. In a log file it is redrawn seldom."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    return tqdm(
        desc=description,
        total=total,
        disable=not shown,
        leave=False,
        mininterval=0.3 if watched else 20,
        maxinterval=20,
        delay=0 if watched else 20,
        bar_format="{desc}: {percentage:3.0f}%|{bar:30}| {elapsed}, {remaining} left",
    )
