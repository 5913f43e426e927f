"""The named schemes. Xᵢ is the i-th failure, and m the length of `removals`."""

from typing import TYPE_CHECKING

from .. import validation
from ..errors import DataError
from ..validation import show
from .life_test import LifeTest, removal_plan
from .stopping import Rule, at_failure, at_time, earlier, later

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class _Named(LifeTest):
    """A LifeTest whose rule is written in terms of the letters that the literature uses."""

    def _rules(self, **letters: float) -> list[Rule]:
        """Check and keep `k`, `r` and the clock times, and return the rule for each."""
        rules, kept = [], vars(self)
        for name, value in letters.items():
            if name in ("k", "r"):
                kept[name] = validation.whole(value, name)
                rules.append(at_failure(kept[name]))
            else:
                kept[name] = validation.clock_time(value, name)
                rules.append(at_time(kept[name]))
        for low, high in (("k", "r"), ("t1", "t2")):
            if low in letters and high in letters and kept[low] >= kept[high]:
                raise DataError(
                    f"{low} must be less than {high}, but {low} is {show(kept[low])} "
                    f"and {high} is {show(kept[high])}."
                )
        return rules

    def _last_planned(self, removals: "ArrayLike") -> Rule:
        """Check and keep the removals, and return the rule that stops at Xₘ."""
        self._set(removals=(plan := removal_plan(removals)))
        return at_failure(len(plan))


class Complete(LifeTest):
    """Test `n` units until all have failed.

    Examples
    --------
    >>> lt.Complete(n=3).censor([4, 1, 9]).n_failures
    3
    """

    def __init__(self, n: int) -> None:
        super().__init__(n)


class TypeI(_Named):
    """Test `n` units until `time`.

    Examples
    --------
    >>> lt.TypeI(n=5, time=7).censor([1, 3, 6, 10, 15]).n_failures
    3
    """

    time: float

    def __init__(self, n: int, time: float) -> None:
        (clock,) = self._rules(time=time)
        super().__init__(n, stop=clock)


class TypeII(_Named):
    """Test `n` units until the `r`-th failure.

    Examples
    --------
    >>> lt.TypeII(n=5, r=2).censor([1, 3, 6, 10, 15]).n_failures
    2
    """

    r: int

    def __init__(self, n: int, r: int) -> None:
        (x_r,) = self._rules(r=r)
        super().__init__(n, stop=x_r)


class HybridI(_Named):
    """Test `n` units until min(Xᵣ, time).

    Examples
    --------
    >>> lt.HybridI(n=5, r=4, time=7).censor([1, 3, 6, 10, 15]).n_failures
    3
    """

    r: int
    time: float

    def __init__(self, n: int, r: int, time: float) -> None:
        x_r, clock = self._rules(r=r, time=time)
        super().__init__(n, stop=earlier(x_r, clock))


class HybridII(_Named):
    """Test `n` units until max(Xᵣ, time).

    Examples
    --------
    >>> lt.HybridII(n=5, r=4, time=7).censor([1, 3, 6, 10, 15]).n_failures
    4
    """

    r: int
    time: float

    def __init__(self, n: int, r: int, time: float) -> None:
        x_r, clock = self._rules(r=r, time=time)
        super().__init__(n, stop=later(x_r, clock))


class GeneralizedHybridI(_Named):
    """Test `n` units until max(Xₖ, min(Xᵣ, time)), with k < r.

    Examples
    --------
    >>> lt.GeneralizedHybridI(n=5, k=2, r=4, time=2).censor([1, 3, 6, 10, 15]).n_failures
    2
    """

    k: int
    r: int
    time: float

    def __init__(self, n: int, k: int, r: int, time: float) -> None:
        x_k, x_r, clock = self._rules(k=k, r=r, time=time)
        super().__init__(n, stop=later(x_k, earlier(x_r, clock)))


class GeneralizedHybridII(_Named):
    """Test `n` units until max(t1, min(Xᵣ, t2)), with t1 < t2.

    Examples
    --------
    >>> lt.GeneralizedHybridII(n=5, r=2, t1=7, t2=12).censor([1, 3, 6, 10, 15]).n_failures
    3
    """

    r: int
    t1: float
    t2: float

    def __init__(self, n: int, r: int, t1: float, t2: float) -> None:
        x_r, first, second = self._rules(r=r, t1=t1, t2=t2)
        super().__init__(n, stop=later(first, earlier(x_r, second)))


class UnifiedHybrid(_Named):
    """Test `n` units until max(Xₖ, min(max(Xᵣ, t1), t2)), with k < r and t1 < t2.

    Examples
    --------
    >>> lt.UnifiedHybrid(n=5, k=2, r=4, t1=2, t2=7).censor([1, 3, 6, 10, 15]).n_failures
    3
    """

    k: int
    r: int
    t1: float
    t2: float

    def __init__(self, n: int, k: int, r: int, t1: float, t2: float) -> None:
        x_k, x_r, first, second = self._rules(k=k, r=r, t1=t1, t2=t2)
        super().__init__(n, stop=later(x_k, earlier(later(x_r, first), second)))


class CombinedHybrid(_Named):
    """Test `n` units until min(max(Xₖ, min(Xᵣ, t1)), t2), with k < r and t1 < t2.

    Examples
    --------
    >>> lt.CombinedHybrid(n=5, k=2, r=4, t1=2, t2=7).censor([1, 3, 6, 10, 15]).n_failures
    2
    """

    k: int
    r: int
    t1: float
    t2: float

    def __init__(self, n: int, k: int, r: int, t1: float, t2: float) -> None:
        x_k, x_r, first, second = self._rules(k=k, r=r, t1=t1, t2=t2)
        super().__init__(n, stop=earlier(later(x_k, earlier(x_r, first)), second))


class Progressive(LifeTest):
    """Progressive Type-II censoring: withdraw Rᵢ survivors at the i-th failure, and stop at Xₘ.

    Parameters
    ----------
    removals : sequence of int
        R₁ … Rₘ. The test starts with n = m + ΣRᵢ units.
    group_size : int
        For first-failure censoring: n and `removals` count groups of this size, and a group
        leaves at its first failure.

    Examples
    --------
    >>> lt.Progressive(removals=[2, 0, 3]).observe([1, 3, 6]).n_units
    8
    """

    def __init__(self, removals: "ArrayLike", group_size: int = 1) -> None:
        super().__init__(removals=removal_plan(removals), group_size=group_size)


class ProgressiveHybridI(_Named):
    """Withdraw `removals` at the failures, and stop at min(Xₘ, time).

    Examples
    --------
    >>> lt.ProgressiveHybridI(removals=[2, 0, 3], time=7).observe([1, 3]).n_units
    8
    """

    time: float

    def __init__(self, removals: "ArrayLike", time: float) -> None:
        x_m = self._last_planned(removals)
        (clock,) = self._rules(time=time)
        super().__init__(removals=self.removals, stop=earlier(x_m, clock))


class ProgressiveHybridII(_Named):
    """Withdraw `removals` at the failures, and stop at max(Xₘ, time).

    Examples
    --------
    >>> lt.ProgressiveHybridII(removals=[2, 0, 3], time=7).observe([1, 3, 4, 6]).n_units
    8
    """

    time: float

    def __init__(self, removals: "ArrayLike", time: float) -> None:
        x_m = self._last_planned(removals)
        (clock,) = self._rules(time=time)
        super().__init__(removals=self.removals, stop=later(x_m, clock))


class GeneralizedProgressiveHybridI(_Named):
    """Withdraw `removals` at the failures, and stop at max(Xₖ, min(Xₘ, time)), with k ≤ m.

    Examples
    --------
    >>> lt.GeneralizedProgressiveHybridI([2, 0, 3], k=2, time=2).observe([1, 3]).n_units
    8
    """

    k: int
    time: float

    def __init__(self, removals: "ArrayLike", k: int, time: float) -> None:
        x_m = self._last_planned(removals)
        x_k, clock = self._rules(k=k, time=time)
        if self.k > (m := len(self.removals or ())):
            raise DataError(f"k must be at most the length of removals, {m}, but it is {self.k}.")
        super().__init__(removals=self.removals, stop=later(x_k, earlier(x_m, clock)))


class GeneralizedProgressiveHybridII(_Named):
    """Withdraw `removals` at the failures, and stop at max(t1, min(Xₘ, t2)), with t1 < t2.

    Examples
    --------
    >>> lt.GeneralizedProgressiveHybridII([2, 0, 3], t1=2, t2=7).observe([1, 3]).n_units
    8
    """

    t1: float
    t2: float

    def __init__(self, removals: "ArrayLike", t1: float, t2: float) -> None:
        x_m = self._last_planned(removals)
        first, second = self._rules(t1=t1, t2=t2)
        super().__init__(removals=self.removals, stop=later(first, earlier(x_m, second)))


class AdaptiveProgressive(_Named):
    """Stop at Xₘ, and withdraw `removals` only at the failures up to `time`.

    Examples
    --------
    >>> lt.AdaptiveProgressive(removals=[2, 2, 1], time=2).observe([1, 3, 6]).count
    array([1., 1., 1., 2., 3.])
    """

    time: float

    def __init__(self, removals: "ArrayLike", time: float) -> None:
        self._rules(time=time)
        super().__init__(removals=removal_plan(removals), withdraw_until=time)
