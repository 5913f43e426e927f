"""Print expressions as a straight-line Python function."""

from collections import Counter
from collections.abc import Sequence

from .expression import Expression, evaluate_upward

# Python's parser limits the nesting of brackets, so a longer expression gets a line of its own.
_LONGEST_LINE = 400


def print_function(name: str, inputs: Sequence[Expression], outputs: Sequence[Expression]) -> str:
    """Return the source of a function that returns the tuple of `outputs`."""
    uses = Counter(outputs)

    def count(x: Expression) -> None:
        for i, argument in enumerate(x.arguments):
            uses[argument] += x.form.count(f"{{{i}}}")

    needed: dict[Expression, None] = {}
    for output in outputs:
        evaluate_upward(output, lambda x: x.arguments, count, needed)

    text: dict[Expression, str] = {}
    lines = [f"def {name}({', '.join(x.form for x in inputs)}):"]
    for x in needed:
        text[x] = x.form.format(*(text[argument] for argument in x.arguments))
        # A value that is used once is written in place, so that NumPy frees its array at once.
        if x.arguments and (uses[x] > 1 or len(text[x]) > _LONGEST_LINE):
            variable = f"v{len(lines)}"
            lines.append(f"    {variable} = {text[x]}")
            text[x] = variable
    return "\n".join([*lines, f"    return ({''.join(text[y] + ', ' for y in outputs)})", ""])
