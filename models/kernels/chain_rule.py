"""Differentiate expressions, in forward mode.

PyTensor supplies the derivative of each special function. Only the chain rule is applied here,
since PyTensor takes seconds to apply it for second and third derivatives.

Most of a lifetime formula depends on the parameters through one intermediate value, such as
alpha * log(t / scale). We call that value the expression's pivot. Such an expression is
differentiated once, with respect to its pivot, and all the parameters share the result.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations_with_replacement

from . import expression as forms
from .expression import Expression, Graph, evaluate_upward

#: Gives the partial derivative of an expression's `op` with respect to its i-th argument.
Partial = Callable[[Expression, int], Expression]

_ARITHMETIC = {forms.ADD, forms.SUBTRACT, forms.NEGATE, forms.MULTIPLY, forms.DIVIDE}
_ARITHMETIC |= {forms.EXP, forms.LOG, forms.LOG1P, forms.WHERE, forms.TOTAL}


class ChainRule:
    """The derivatives of expressions with respect to a fixed list of inputs."""

    def __init__(self, graph: Graph, inputs: Sequence[Expression], partial: Partial) -> None:
        self.graph, self.inputs, self.partial = graph, inputs, partial
        self.pivots: dict[Expression, Expression | None] = {x: x for x in inputs}
        self.by_pivot: dict[Expression, Expression] = {}
        self.by_input = [{x: graph.one if x is y else graph.zero for x in inputs} for y in inputs]

    def up_to(self, output: Expression, order: int) -> list[Expression]:
        """Return `output` and its distinct partial derivatives up to `order`, lowest first."""
        found: dict[tuple[int, ...], Expression] = {(): output}
        for level in range(1, order + 1):
            for index in combinations_with_replacement(range(len(self.inputs)), level):
                found[index] = self._derivative(found[index[:-1]], index[-1])
        return list(found.values())

    def _pivot(self, goal: Expression) -> Expression | None:
        """Return the pivot: `goal` itself if inputs meet in it, and None if it is constant."""

        def needs(x: Expression) -> Sequence[Expression]:
            varies = not x.is_bool and (x.op is not None or x.form in _ARITHMETIC)
            return x.arguments if varies else ()

        def compute(x: Expression) -> Expression | None:
            found = {self.pivots[argument] for argument in needs(x)} - {None}
            if not found:
                return None
            # A pivot that varies by node cannot be taken out of a sum.
            return x if len(found) > 1 or x.form == forms.TOTAL else found.pop()

        return evaluate_upward(goal, needs, compute, self.pivots)

    def _derivative(self, goal: Expression, i: int) -> Expression:
        known = self.by_input[i]

        def needs(x: Expression) -> Sequence[Expression]:
            pivot = self.pivots[x]
            return () if pivot is None else x.arguments if pivot is x else (pivot,)

        def compute(x: Expression) -> Expression:
            pivot = self.pivots[x]
            if pivot is x:
                return self._step(x, [known[argument] for argument in x.arguments])
            if pivot is None or known[pivot] is self.graph.zero:
                return self.graph.zero
            return self.graph.multiply(self._derivative_by_pivot(x), known[pivot])

        self._pivot(goal)
        return evaluate_upward(goal, needs, compute, known)

    def _derivative_by_pivot(self, goal: Expression) -> Expression:
        def needs(x: Expression) -> Sequence[Expression]:
            return () if self.pivots[x] in (x, None) else x.arguments

        def compute(x: Expression) -> Expression:
            if self.pivots[x] in (x, None):
                return self.graph.one if self.pivots[x] is x else self.graph.zero
            return self._step(x, [self.by_pivot[argument] for argument in x.arguments])

        return evaluate_upward(goal, needs, compute, self.by_pivot)

    def _step(self, y: Expression, d: list[Expression]) -> Expression:
        """Return the derivative of `y`, given the derivatives `d` of its arguments `x`."""
        g, x = self.graph, y.arguments
        if all(derivative is g.zero for derivative in d):
            return g.zero
        match y.form:
            case forms.ADD:
                return g.add(*d)
            case forms.SUBTRACT:
                return g.subtract(*d)
            case forms.NEGATE:
                return g.negate(*d)
            case forms.MULTIPLY:
                return g.add(g.multiply(d[0], x[1]), g.multiply(x[0], d[1]))
            case forms.DIVIDE:  # This form never squares the divisor, which could overflow.
                return g.divide(g.subtract(d[0], g.multiply(y, d[1])), x[1])
            case forms.EXP:
                return g.multiply(y, d[0])
            case forms.LOG:
                return g.divide(d[0], x[0])
            case forms.LOG1P:
                return g.divide(d[0], g.add(g.one, x[0]))
            case forms.WHERE:
                return g.where(x[0], d[1], d[2])
            case forms.TOTAL:
                return g.total(d[0], x[0].length)
        varying = (i for i in range(len(x)) if d[i] is not g.zero)
        return reduce(g.add, (g.multiply(self.partial(y, i), d[i]) for i in varying))
