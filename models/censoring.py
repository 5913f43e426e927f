"""The public names of `censoring_ops`, placed inside the package so that they load lazily too."""

from censoring_ops import *  # noqa: F403
