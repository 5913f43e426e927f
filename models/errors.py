"""What is raised or warned when an answer does not exist or cannot be trusted."""

from censoring_ops.errors import DiagnosticWarning, warn

__all__ = ["DiagnosticWarning", "EstimationError", "warn"]


class EstimationError(RuntimeError):
    """The estimate that was asked for does not exist. The message says why, and the way on."""
