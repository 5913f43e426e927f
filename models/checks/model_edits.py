"""Make a changed copy of a composite model, such as one with other formulas."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..families.composite.nesting import rebuilt
from ..families.composite.regression import Regression

#: In a formula that has been parsed, every bar outside backticks belongs to a random effect.
_RANDOM_EFFECT = re.compile(r"`[^`]*`|[\w.]+\s*\|\s*(?P<batch>`[^`]*`|[\w.]+)")


def with_formulas(model: Any, texts: Callable[[Regression], dict[str, str]]) -> Any:
    """Replace some formulas of each regression in a model."""

    def change(node: Any) -> Any:
        if not isinstance(node, Regression):
            return node
        bare = replace(node, texts={**node.texts, **texts(node)}, reference={})
        used = {name for formula in bare.formulas.values() for name in formula.columns}
        return replace(bare, reference={k: x for k, x in node.reference.items() if k in used})

    return rebuilt(model, change)


def with_fixed_batches(formula: str) -> str:
    """Turn each random effect of a formula into a factor: "1 | lot" becomes "C(lot)"."""
    return _RANDOM_EFFECT.sub(lambda x: f"C({x['batch']})" if x["batch"] else x[0], formula)


def law_target(node: Regression) -> str:
    """Return what a regression's law is for."""
    return next((x for x in ("life", "hazard") if x in node.texts), next(iter(node.texts)))


def law_with_term(node: Regression, column: str, term: str) -> dict[str, str]:
    """Return a regression's law with one more term, if the law uses the column."""
    target = law_target(node)
    uses = column in node.formulas[target].columns
    return {target: f"{node.texts[target]} + {term}"} if uses else {}
