from .parsing import *  # noqa: F403
