"""Print expressions as a Python function: straight-line code, with a loop for sums over nodes."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from .expression import TOTAL, Expression, evaluate_upward

# Python's parser limits the nesting of brackets, so a longer expression gets a line of its own.
_LONGEST_LINE = 400


def print_function(name: str, inputs: Sequence[Expression], outputs: Sequence[Expression]) -> str:
    """Return the source of a function that returns the tuple of `outputs`."""
    needed = _needed_by(outputs)
    printer = _Printer(needed, outputs)
    for stage in _stages(needed):
        sums = defaultdict(list)
        for x in (x for x in stage if x.form == TOTAL):
            sums[x.arguments[0].length].append(x)
        for length, totals in sums.items():
            printer.add_loop(length, totals)
        for x in (x for x in stage if x.form != TOTAL and not x.length):
            printer.add(x)
    first = f"def {name}({', '.join(x.form for x in inputs)}):"
    last = f"    return ({''.join(printer.text[y] + ', ' for y in outputs)})"
    return "\n".join([first, *printer.lines, last, ""])


def _needed_by(goals: Sequence[Expression], at_nodes: bool = False) -> list[Expression]:
    """List the goals and all that they need, arguments first; or only what varies by node."""
    needed: dict[Expression, None] = {}
    for goal in goals:
        evaluate_upward(
            goal, lambda x: [y for y in x.arguments if y.length or not at_nodes], bool, needed
        )
    return list(needed)


def _stages(needed: list[Expression]) -> list[list[Expression]]:
    """Group expressions by how many sums, one after another, must be finished to have them."""
    stage_of: dict[Expression, int] = {}
    stages = defaultdict(list)
    for x in needed:
        stage_of[x] = max((stage_of[y] for y in x.arguments), default=0) + (x.form == TOTAL)
        stages[stage_of[x]].append(x)
    return [stages[i] for i in sorted(stages)]


class _Printer:
    """The lines of a function so far, and the text that stands for each expression in them."""

    def __init__(self, needed: list[Expression], outputs: Sequence[Expression]) -> None:
        self.lines: list[str] = []
        self.text: dict[Expression, str] = {}
        self.uses = Counter(outputs)
        for x in needed:
            for i, argument in enumerate(x.arguments):
                repeats = 1 if argument.length else max(x.length, 1)  # Once at each node.
                self.uses[argument] += repeats * x.form.count(f"{{{i}}}")

    def add(self, x: Expression, indent: str = "    ") -> None:
        self.text[x] = x.form.format(*(self.text[argument] for argument in x.arguments))
        # A value that is used once is written in place, so that NumPy frees its array at once.
        if x.arguments and (self.uses[x] > 1 or len(self.text[x]) > _LONGEST_LINE):
            self.text[x] = self._assign(self.text[x], indent)

    def add_loop(self, length: int, totals: list[Expression]) -> None:
        """Add one loop over `length` nodes, which works out all the `totals`."""
        body = _needed_by([x.arguments[0] for x in totals], at_nodes=True)
        outside = (y for x in body for y in x.arguments if not y.length and y.value is None)
        given = "".join(f", {self.text[y]}" for y in dict.fromkeys(outside))
        for x in totals:
            self.text[x] = self._assign("0.0", "    ")
        self.lines.append(f"    for node in nodes({length}{given}):")
        for x in body:
            self.add(x, " " * 8)
        for x in totals:
            summand = x.form.format(self.text[x.arguments[0]])
            self.lines.append(f"        {self.text[x]} = {self.text[x]} + {summand}")

    def _assign(self, value: str, indent: str) -> str:
        """Add a line that gives a value to a new variable, and return the variable's name."""
        variable = f"v{len(self.lines) + 1}"
        self.lines.append(f"{indent}{variable} = {value}")
        return variable
