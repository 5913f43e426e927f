"""A posterior in the form that ArviZ takes, with its data and its predictive draws."""

import warnings
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from censoring_ops import DataError
from censoring_ops.simulation import blocks

from .. import __version__
from ..density.conditions import CellTable
from ..density.simulate import simulate
from ..diagnostics import Checked, Diagnostic
from ..families.law import Law
from ..families.parameters import Parameters
from ..families.structure import Structure, split_name
from ..quantities.parameter_quantities import batch_effects
from .analysis import DRAWS_SHAPE, Analysis

Array = np.ndarray
Groups = dict[str, xr.Dataset]

#: The most draws times units for which each unit gets its own values.
MAX_POINTWISE = 40_000_000

_BLOCK = 500_000  # Draws times units that are simulated at a time.
#: Under ArviZ 0, a log-likelihood nearer to 0 than this is given as 0. Its leave-one-out is NaN for
#: a unit whose log-likelihoods differ but whose likelihoods all round to 1.
_CERTAIN = 1e-13
_SAMPLE_DIMS = ("chain", "draw")
_ATTRS = {"inference_library": "lifetest", "inference_library_version": __version__}


def posterior_groups(fit: Analysis, most: int = MAX_POINTWISE) -> Groups:
    """Return the draws, their statistics and log priors, and up to a size the log-likelihood."""
    draws, result = fit.parameter_draws, fit.result
    if not (found := result.given_groups()):
        log_priors = {name: x.reshape(draws.shape) for name, x in fit.log_priors().items()}
        found["posterior"] = _parameters(fit, draws)
        found["log_prior"] = _labelled(log_priors, fit.model.structure)
        if stats := result.sample_stats():
            found["sample_stats"] = _over_draws({x: (_SAMPLE_DIMS, stats[x]) for x in stats})
    if _is_within(fit, most):
        values = fit.problem.unit_logliks(draws.flat)[:, _row_of_units(fit)]
        found |= _merged(found, "log_likelihood", _by_unit(draws, life=values))
    return found


def groups(fit: Analysis) -> Checked[Groups]:
    """Return ArviZ's groups for a single sample."""
    found = posterior_groups(fit := _affordable(fit))
    rows = fit.sample.to_frame().rename_axis("row")
    if not _is_within(fit, MAX_POINTWISE):
        found |= _merged(found, "observed_data", xr.Dataset.from_dataframe(rows))
        return Checked(found, [Diagnostic("no pointwise", _too_large(fit))])
    row, batch = _row_of_units(fit), fit.problem.batch
    about = {name: ("unit", x.to_numpy()[row]) for name, x in rows.items() if name != "count"}
    about |= {"row": ("unit", row), "censored": ("unit", (batch.lower < batch.upper)[0, row])}
    observed = {
        "life": ("unit", _completed_lives(fit, row)),
        "last_seen": ("rank", np.sort(batch.last_seen[0, row])),
    }
    for name, variables in (("observed_data", observed), ("constant_data", about)):
        found |= _merged(found, name, _numbered(xr.Dataset(variables, attrs=_ATTRS)))
    return Checked(found, [])


def predictive_groups(fit: Analysis, rng: np.random.Generator) -> Checked[Groups]:
    """Return draws from the priors, and new data under the priors and under the posterior."""
    if not _is_within(fit := _affordable(fit), MAX_POINTWISE):
        raise DataError(f"{_too_large(fit)} For the fit's predictions, see lt.goodness_of_fit.")
    found = {"posterior_predictive": _new_data(fit, fit.parameter_draws, fit.model.cells, rng)}
    if (prior := fit.result.prior_draws(fit.parameter_draws.shape[1], rng)) is None:
        sentence = (
            "An improper prior cannot be drawn from, so idata has no prior or prior_predictive "
            "group. For those, fit with proper priors, such as the defaults."
        )
        return Checked(found, [Diagnostic("improper prior", sentence)])
    draws, cells, given = prior
    found["prior"] = _parameters(fit, draws) if given is None else given
    return Checked(found | {"prior_predictive": _new_data(fit, draws, cells, rng)}, [])


def as_idata(datasets: Groups) -> Any:
    """Return an InferenceData under ArviZ 0, and a DataTree under ArviZ 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # ArviZ 0.23 announces its successor.
        import arviz

    if not arviz.__version__.startswith("0."):
        return xr.DataTree.from_dict(datasets)
    if "life" in (logliks := datasets.get("log_likelihood", xr.Dataset())):
        life = logliks["life"].where(~(abs(logliks["life"]) < _CERTAIN), 0.0)
        datasets = datasets | {"log_likelihood": logliks.assign(life=life)}
    return arviz.InferenceData(**datasets)


def put_groups(idata: Any, datasets: Groups) -> None:
    """Add groups to what `as_idata` made, in place of any that have their names."""
    if isinstance(idata, xr.DataTree):
        idata.update({name: xr.DataTree(data) for name, data in datasets.items()})
    else:
        idata.extend(as_idata(datasets), join="right")


def _is_within(fit: Analysis, most: int) -> bool:
    return fit.sample.n_units * fit.parameter_draws.values[0].size <= most


def _affordable(fit: Analysis) -> Analysis:
    """Thin a run that NUTS lengthened by itself, if its length would cost the pointwise groups."""
    was_lengthened = "draws" not in fit.options and fit.result.facts().get("reruns")
    if _is_within(fit, MAX_POINTWISE) or not was_lengthened:
        return fit
    part = fit.result.random_part()
    kept = (..., slice(None, None, max(part["draws"].shape[-1] // DRAWS_SHAPE[1], 1)))
    part |= {"draws": part["draws"][kept], "stats": {k: x[kept] for k, x in part["stats"].items()}}
    thinned = replace(fit, result=fit.result.from_random_part(fit.problem, part))
    return thinned if _is_within(thinned, MAX_POINTWISE) else fit


def _too_large(fit: Analysis) -> str:
    return (
        f"With {fit.sample.n_units:,} units, idata has no log_likelihood and no predictive groups, "
        "which need an entry for each unit and draw. For leave-one-out, lt.compare weighs the "
        "rows instead."
    )


def _merged(found: Groups, name: str, new: xr.Dataset) -> Groups:
    """Keep beside the new variables those that a user's own group has under other names."""
    if name in found:
        own = found[name].drop_vars(list(new.data_vars), errors="ignore")
        own = own.drop_dims(set(new.dims) - set(_SAMPLE_DIMS), errors="ignore")
        new = xr.merge([own, new], join="override", compat="override")
    return {name: new}


def _numbered(data: xr.Dataset) -> xr.Dataset:
    """Give each dimension that has no labels its numbers."""
    return data.assign_coords({x: np.arange(n) for x, n in data.sizes.items() if x not in data})


def _over_draws(variables: Mapping[str, Any], labels: Any = None) -> xr.Dataset:
    return _numbered(xr.Dataset(variables, labels, _ATTRS))


def _by_unit(draws: Parameters, **values: Array) -> xr.Dataset:
    dims = {"life": "unit", "last_seen": "rank"}
    return _over_draws(
        {
            name: ((*_SAMPLE_DIMS, dims[name]), x.reshape(*draws.shape, -1))
            for name, x in values.items()
        }
    )


def _parameters(fit: Analysis, draws: Parameters) -> xr.Dataset:
    """Return the parameters that a summary shows, and the effect of each batch."""
    structure = draws.structure
    values = {q.name: q(draws) for q in fit.result.reported}
    values |= {
        x: draws.values[structure.places[own]] for x, own in batch_effects(structure).items()
    }
    return _labelled(values, structure)


def _labelled(values: Mapping[str, Array], structure: Structure) -> xr.Dataset:
    """Make "scale[New]" and "scale[Old]" one variable, along a dimension with those labels."""
    by_stem: dict[str, dict[str, Array]] = defaultdict(dict)
    for name, draws in values.items():
        stem, brackets = split_name(name)
        by_stem[stem][", ".join(brackets)] = draws
    known = {tuple(x.levels): name for name, x in structure.columns.items() if x.levels}
    known[structure.components] = structure.cause or "part"
    variables, coords = {}, {}
    for stem, entries in by_stem.items():
        if (labels := tuple(entries)) == ("",):
            variables[stem] = _SAMPLE_DIMS, entries[""]
            continue
        dim = known.get(labels, stem)
        if dim in (stem, *by_stem, *_SAMPLE_DIMS) or "/" in dim:  # netCDF forbids the slash.
            dim = f"{stem}_label"
        variables[stem] = (*_SAMPLE_DIMS, dim), np.stack(list(entries.values()), axis=-1)  # type: ignore[assignment]
        coords[dim] = list(labels)
    return _over_draws(variables, coords)


def _row_of_units(fit: Analysis) -> Array:
    return np.arange(len(fit.sample.count)).repeat(fit.sample.count.astype(int))


def _lives(law: Law, start: Array, end: Array, size: int, rng: np.random.Generator) -> Array:
    """Draw lifetimes between `start` and `end`, as (size, units). One that never ends is inf."""
    low, high = (blocks.hazard_at(law, x, size) for x in (start, end))
    chance = np.where(end == np.inf, 1.0, blocks.chance_of_failing(low, high))
    times = blocks.time_at(law, low - np.log1p(-rng.random(low.shape) * chance))
    return np.clip(np.where(low < np.inf, times, start), start, end)


def _completed_lives(fit: Analysis, row: Array) -> Array:
    """Return each unit's life: as it was seen, or else drawn within the range that it lies in.

    Drawing from the posterior there is the same as drawing from the leave-one-out predictive
    distribution, cut to that range. So a censored unit's LOO-PIT value is uniform over the
    probabilities that its range covers, and all the values are uniform under the true model.
    """
    sample, draws = fit.sample, fit.parameter_draws.flat
    # The data join the seed, so that the values of different samples are independent.
    rng = np.random.default_rng([fit.seed or 0, zlib.crc32(sample.lower.tobytes() + row.tobytes())])
    lives = np.maximum(sample.lower, sample.entry)[row]
    upper = np.minimum(sample.upper, sample.cutoff)[row]
    if len(units := np.flatnonzero(lives < upper)):
        chosen, cell = rng.integers(draws.shape[0], size=len(units)), fit.problem.batch.cell
        values = np.empty((len(fit.model.family.parameters), 1, len(units)))
        # Each unit has a draw of its own, so a cell's law is needed at its own units' draws only.
        cell = np.zeros(len(units), int) if cell is None else cell[row[units]]
        for one in np.unique(cell):
            law = fit.model.cells.law(draws[chosen[cell == one]], np.array([one]))
            values[:, 0, cell == one] = law.values[..., 0]
        lives[units] = _lives(Law(law.family, values), lives[units], upper[units], 1, rng)[0]
    return lives


def _new_data(
    fit: Analysis, draws: Parameters, cells: CellTable, rng: np.random.Generator
) -> xr.Dataset:
    """Draw a life for each unit, and run the whole test again, at each of the draws."""
    sample, row, lives, seen = fit.sample, _row_of_units(fit), [], []
    step = max(_BLOCK // len(row), 1)
    for start in range(0, draws.values[0].size, step):
        (size,) = (block := draws.flat[start : start + step]).shape
        law = cells.law(block, None if cells.index is None else cells.index[row])
        lives.append(_lives(law, sample.entry[row], sample.cutoff[row], size, rng))
        batch = simulate(cells, sample, block, size, rng)
        real, spread = blocks.one_by_one(batch.count.astype(np.int64))
        seen.append(np.sort(np.where(real, spread(batch.last_seen), np.nan), axis=1))
    return _by_unit(draws, life=np.vstack(lives), last_seen=np.vstack(seen))
