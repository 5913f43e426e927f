"""What a long run shows while it works: a progress bar, and notes on how long it will take."""

import os
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from threading import Event, Thread
from time import monotonic
from typing import TypeVar

T = TypeVar("T")

#: Seconds of work below which no bar is shown.
PATIENCE = 5.0
#: Seconds between the lines that stand for a bar in a log.
_LOG_INTERVAL = 10.0


def _silenced() -> bool:
    return os.environ.get("LIFETEST_PROGRESS") == "0"


def watched() -> bool:
    """Say whether a person is likely to be looking: at a terminal, or in a notebook."""
    return (sys.stderr.isatty() or "ipykernel" in sys.modules) and not _silenced()


def announce(sentence: str, show: bool | None) -> None:
    """Print a note on stderr unless progress is turned off. Unlike a bar, it suits a log too."""
    if show or (show is None and not _silenced()):
        print(sentence, file=sys.stderr, flush=True)


@contextmanager
def logged(description: str, show: bool | None) -> Iterator[None]:
    """If `show` is true and stderr is a log, where no bar moves, print a line now and then."""
    if not show or watched():
        yield
        return
    began, finished = monotonic(), Event()

    def keep_saying() -> None:
        while not finished.wait(_LOG_INTERVAL):
            announce(f"{description}: {monotonic() - began:.0f} s so far.", show)

    announce(f"{description}...", show)
    (speaker := Thread(target=keep_saying, daemon=True)).start()
    try:
        yield
    finally:
        finished.set()
        speaker.join()


def track(steps: Sequence[T], description: str, show: bool | None) -> Generator[T, None, None]:
    """Yield the steps, under a bar on stderr if `show` is true, or is None and they are slow."""
    began = monotonic()
    for done, step in enumerate(steps):
        if show or (show is None and monotonic() - began > PATIENCE and watched()):
            from rich.console import Console
            from rich.progress import Progress

            # A notebook gets the terminal's bar, since Rich's own there needs ipywidgets.
            console = Console(stderr=True, force_jupyter=False, force_terminal=watched())
            with logged(description, show), Progress(console=console, transient=not show) as bar:
                task = bar.add_task(description, total=len(steps), completed=done)
                for rest in steps[done:]:
                    yield rest
                    bar.advance(task)
            return
        yield step
