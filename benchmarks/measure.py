"""Time work and its peer in turns, so that both meet the same load, and report the ratio."""

import os
import subprocess
import sys
from dataclasses import dataclass
from time import process_time

import numpy as np

#: The arguments with which Python runs the command `lifetest`.
CLI = ("-c", "from lifetest.presentation.cli import main; main()")


def processor_time():
    """Return the processor's seconds in this process and in its children that have ended."""
    times = os.times()
    return process_time() + times.children_user + times.children_system


def timed(work, calls=1, clock=processor_time):
    """Return the seconds that one call takes, and its result."""
    began = clock()
    for _ in range(calls):
        result = work()
    return (clock() - began) / calls, result


def in_turns(ours, theirs, rounds):
    """Call two functions that each return (figure, result). Return the figures and last results."""
    runs = [(ours(), theirs()) for _ in range(rounds)]
    figures = np.array([[a[0], b[0]] for a, b in runs]).T
    return figures, (runs[-1][0][1], runs[-1][1][1])


def beside(ours, theirs, rounds):
    """Time two functions in turns, after a call of each that fills any cache."""
    ours(), theirs()
    return in_turns(lambda: timed(ours), lambda: timed(theirs), rounds)


def python(*arguments, **variables):
    """Run a new Python process that may keep its bytecode. Return its time and what it printed."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command, environment = [sys.executable, *arguments], environment | variables
    return timed(
        lambda: subprocess.run(command, env=environment, check=True, capture_output=True).stdout
    )


def peak_megabytes(code):
    """Return the peak resident memory of a new process that runs `code` (Linux only)."""
    report = "print([x for x in open('/proc/self/status') if 'VmHWM' in x][0].split()[1])"
    return int(python("-c", f"{code}\n{report}")[1].split()[-1]) / 1024


def check_same(ours, theirs, **tolerance):
    np.testing.assert_allclose(ours, theirs, err_msg="The answers differ.", **tolerance)


@dataclass(frozen=True)
class Row:
    """The ratio is ours to theirs, or with `inverse` theirs to ours."""

    work: str
    peer: str
    figures: np.ndarray
    at_least: float | None = None
    at_most: float | None = None
    unit: str = "s"
    inverse: bool = False

    def _shown(self, figures):
        value = np.median(figures)
        if self.unit == "s" and value < 1:
            return f"{1000 * value:.3g} ms"
        return f"{value:,.0f} {self.unit}" if value >= 100 else f"{value:.3g} {self.unit}"

    def __str__(self):
        ours, theirs = np.reshape(self.figures, (2, -1))
        ratios = theirs / ours if self.inverse else ours / theirs
        ratio = np.median(ratios)
        low, middle, high = (
            f"{x:,.0f}" if x >= 100 else f"{x:.3g}" for x in (ratios.min(), ratio, ratios.max())
        )
        target = f"≥ {self.at_least:g}" if self.at_least else f"≤ {self.at_most:g}"
        met = ratio >= self.at_least if self.at_least else ratio <= self.at_most
        cells = [self.work, self._shown(ours), f"{self.peer}: {self._shown(theirs)}"]
        cells += [f"{middle} ({low}–{high})" if len(ratios) > 1 else middle, target]
        return f"| {' | '.join(cells)} | {'yes' if met else '**no**'} |"
