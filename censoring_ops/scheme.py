from .schemes.scheme import *  # noqa: F403
