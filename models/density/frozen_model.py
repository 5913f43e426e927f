"""A copy of a user's PyMC model that keeps its data, whatever is later done to the original."""

from collections.abc import Iterable
from typing import Any

import pymc as pm
import pytensor
from pymc.model.fgraph import fgraph_from_model, model_from_fgraph
from pytensor.graph.basic import Variable, clone_get_equiv
from pytensor.graph.traversal import ancestors
from pytensor.tensor.sharedvar import TensorSharedVariable


def lifetime_terms(model: pm.Model) -> dict[str, Any]:
    """Return the tag of each `potential` by name. It holds the distribution and the sample."""
    return {x.name: x.tag for x in model.potentials if hasattr(x.tag, "lifetime_dist")}


def data_in(graphs: Iterable[Any]) -> list[TensorSharedVariable]:
    """Return the variables that some graphs depend on and whose values can be set."""
    return [x for x in ancestors(graphs) if isinstance(x, TensorSharedVariable)]


def frozen(model: pm.Model) -> pm.Model:
    """Return a copy with data of its own, which ``pm.set_data`` on the original leaves alone."""
    model = model.root
    terms, starts = lifetime_terms(model), dict(model.rvs_to_initial_values)
    try:  # PyMC refuses to copy a model that has initial values.
        model.rvs_to_initial_values.update(dict.fromkeys(starts))
        graph, places = fgraph_from_model(model)
    finally:
        model.rvs_to_initial_values.update(starts)
    # PyMC copies what pm.Data holds, but not a shared variable that the model has no name for.
    graphs = [*model.named_vars.values(), *(tag.lifetime_dist for tag in terms.values())]
    unnamed = [x for x in data_in(graphs) if model.named_vars.get(x.name) is not x]
    swaps = {x: pytensor.shared(x.get_value(), x.name, shape=x.type.shape) for x in unnamed}
    for x in unnamed:
        if places.get(x) in graph.variables and x not in model.dim_lengths.values():
            graph.replace(places[x], swaps[x], import_missing=True)
    copy = model_from_fgraph(graph)
    order = {name: place for place, name in enumerate(model.named_vars)}
    for variables in (copy.free_RVs, copy.deterministics, copy.potentials):
        variables.sort(key=lambda x: order[x.name])  # Copying has changed their order.
    swaps |= {x: copy[x.name] for x in (*model.basic_RVs, *model.data_vars)}
    for variable, start in starts.items():
        if not isinstance(start, Variable):
            copy.set_initval(copy[variable.name], start)
    for name, tag in terms.items():
        dist = tag.lifetime_dist
        dist = clone_get_equiv(list(swaps), [dist], False, False, dict(swaps))[dist]
        copy[name].tag.lifetime_dist, copy[name].tag.lifetime_sample = dist, tag.lifetime_sample
    return copy
