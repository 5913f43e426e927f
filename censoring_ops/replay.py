from .simulation.replay import *  # noqa: F403
