"""A progress bar that appears only once a run has proved long."""

import os
import sys
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

#: Seconds of work below which nothing is shown.
PATIENCE = 5.0


def watched() -> bool:
    """Say whether a person is likely to be looking: at a terminal, or in a notebook."""
    seen = sys.stderr.isatty() or "ipykernel" in sys.modules
    return seen and os.environ.get("LIFETEST_PROGRESS") != "0"


def track(steps: Sequence[T], description: str, show: bool | None) -> Iterator[T]:
    """Yield the steps, under a bar on stderr if `show` is true, or is None and they are slow."""
    began = monotonic()
    for done, step in enumerate(steps):
        if show or (show is None and monotonic() - began > PATIENCE and watched()):
            from rich.console import Console
            from rich.progress import Progress

            # A notebook gets the terminal's bar, since Rich's own there needs ipywidgets.
            console = Console(stderr=True, force_jupyter=False, force_terminal=watched())
            with Progress(console=console, transient=not show) as bar:
                task = bar.add_task(description, total=len(steps), completed=done)
                for rest in steps[done:]:
                    yield rest
                    bar.advance(task)
            return
        yield step
