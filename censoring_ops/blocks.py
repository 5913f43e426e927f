from .simulation.blocks import *  # noqa: F403
