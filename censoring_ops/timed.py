from .schemes.timetables import *  # noqa: F403
