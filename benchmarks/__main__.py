"""Run the benchmarks that are named, or all of them, and print a Markdown table."""

import os
import platform
import sys
import warnings
from importlib.metadata import version

from . import commands, growth, likelihood, posterior, studies

BENCHMARKS = {
    "start": posterior.start_up,
    "process": posterior.new_process,
    "refit": posterior.refits,
    "mle": likelihood.small,
    "million": likelihood.million,
    "bootstrap": likelihood.bootstrap,
    "mle-regression": likelihood.regression,
    "million-regression": likelihood.million_regression,
    "mle-process": commands.fit_by_likelihood,
    "compare": commands.compare_without_cache,
    "study": studies.bilal,
    "gamma": studies.gamma,
    "accelerated": studies.accelerated,
    "files": studies.study_files,
    "workers": studies.two_workers,
    "rows": growth.rows,
    "replications": growth.replications,
    "regression": growth.regression,
}


def main(names):
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark {unknown.pop()!r}. They are: {', '.join(BENCHMARKS)}.")
    warnings.simplefilter("ignore")
    print(f"Python {platform.python_version()}, PyMC {version('pymc')}, {os.cpu_count()} cores\n")
    print("| work | lifetest | beside | ratio (range) | target | met |\n" + "|---" * 6 + "|")
    for name in names or BENCHMARKS:
        for row in BENCHMARKS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
