"""Building a likelihood leaves PyTensor's global settings as it found them."""

import time
from concurrent.futures import ThreadPoolExecutor

import pymc as pm
import pytensor

import lifetest as lt


def test_threads_leave_the_cast_policy_alone():
    def logp(t, rate):
        time.sleep(0.02)  # Gives the other threads their turn.
        return pm.math.log(rate) - rate * t

    def build(_):
        with pm.Model():
            lt.potential("test", pm.CustomDist.dist(2.0, logp=logp), lt.Sample([1.0, 2.0]))

    with pytensor.config.change_flags(cast_policy="custom"):  # The default with PyMC 5.
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(build, range(8)))
        assert pytensor.config.cast_policy == "custom"
