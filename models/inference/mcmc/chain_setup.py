"""Decide what each chain of one sample explores, and where it starts."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...families.parameters import Parameters
from ...kernels.isolation import import_quietly
from ..posterior import Posterior
from .mixture_chains import ModeShares
from .target import ModeTarget, Target

if TYPE_CHECKING:
    from ...density.pymc_points import PyMCPoints

#: Under `pm.sample`, chains with random effects start this far apart in each coordinate.
_JITTER = 0.2


@dataclass(frozen=True, eq=False)
class ChainSetup:
    """The targets and starting points of the chains, for one sample of a posterior's batch."""

    posterior: Posterior
    sample: int
    chains: int

    @property
    def has_random_effects(self) -> bool:
        return bool(self.posterior.problem.model.structure.random)

    @cached_property
    def points(self) -> "PyMCPoints":
        """The sample's PyMC model. Most fits never need it, and so never import PyMC."""
        import_quietly("pymc")
        from ...density.pymc_points import PyMCPoints

        return PyMCPoints.of(self.posterior.problem, self.sample)

    @cached_property
    def targets(self) -> list[tuple[Target, int]]:
        """Each target with its number of chains."""
        if self.has_random_effects:
            points = self.points
            from .model_target import ModelTarget

            return [(ModelTarget(points), self.chains)]
        if not (modes := self.posterior.modes)[0].rivals or len(modes) > 1:
            return [(ModeTarget(modes, self.sample), self.chains)]
        # Each other mode that matters gets one chain, and at least half of them start in the first.
        first, *others = ModeShares.of(modes).modes[: 1 + self.chains // 2]
        return [
            (ModeTarget([first], self.sample), self.chains - len(others)),
            *((ModeTarget([mode], self.sample), 1) for mode in others),
        ]

    def can_start(self) -> bool:
        """Say whether there is a point to start from. Among many samples it must be a mode."""
        if self.has_random_effects:
            return True
        found = all(mode.optimum.found[self.sample] for mode in self.posterior.modes)
        target, _ = self.targets[0]
        is_finite = target.log_density(np.zeros(target.size))[0] > -np.inf
        return is_finite and (found or len(self.posterior.problem) == 1)

    def starts(self, rng: np.random.Generator) -> list[Parameters]:
        """Return the parameters at which `pm.sample` starts each chain."""
        if self.has_random_effects:
            middle = self.points.centring
            assert middle is not None
            steps = rng.uniform(-_JITTER, _JITTER, (self.chains, len(middle.z), 1))
            return [middle.coordinates.parameters(middle.z[:, None] + step)[0] for step in steps]
        return [
            target.resolve(target.start(rng)[:, None], rng)[0][0]
            for target, chains in self.targets
            for _ in range(chains)
        ]
