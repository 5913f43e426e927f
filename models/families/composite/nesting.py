"""Walk through the composite models inside a model, to list them or to change them."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from .base import Composite


def composites_in(model: Any) -> Iterator[Any]:
    """Yield a composite model, and every one that it is made from."""
    if isinstance(model, Composite):
        yield model
        for inner in model.inner:
            yield from composites_in(inner)


def rebuilt(model: Any, change: Callable[[Any], Any]) -> Any:
    """Apply `change` to every composite model in `model`, from the inside out."""
    if isinstance(model, Mapping):
        return {label: rebuilt(x, change) for label, x in model.items()}
    if isinstance(model, tuple):
        return tuple(rebuilt(x, change) for x in model)
    if not isinstance(model, Composite):
        return model
    node: Any = model
    name = "models" if hasattr(node, "models") else "model"
    return change(replace(node, **{name: rebuilt(getattr(node, name), change)}))
