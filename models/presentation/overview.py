"""What any display of a fit shows: its table of answers, and the facts needed to read it."""

from dataclasses import dataclass, replace
from itertools import product
from math import inf, prod
from typing import TYPE_CHECKING, Any

import numpy as np

from censoring_ops import DataError

from ..diagnostics import Diagnostic, EstimationError, either
from ..families.columns import Column
from ..families.structure import Structure
from ..inference.analysis import CURVES, Analysis
from ..inference.model_review import model_notes
from ..inference.posterior import MEAN_IS_DOUBTED, SD_IS_DOUBTED
from ..losses import Loss
from ..quantities import Quantity
from .background import background
from .meanings import ACTIVATION_ENERGY, meaning

if TYPE_CHECKING:
    import pandas as pd

#: The most groups, levels and causes whose lives are shown without being asked for.
MOST_SETTINGS = 8
#: An answer gets a note if it is about more than this many times the greatest age in the data.
_FAR_BEYOND = 2
_INTERVALS = {
    "eti": "equal-tailed credible intervals",
    "hdi": "highest-density credible intervals (HDI)",
    "profile": "profile-likelihood confidence intervals",
    "wald": "Wald confidence intervals",
    "log-wald": "log-Wald confidence intervals",
    "percentile": "bootstrap percentile confidence intervals",
    "t": "studentised bootstrap confidence intervals",
}


@dataclass(frozen=True)
class Overview:
    """A fit's answers with their explanations. It depends on nothing that was asked before.

    Attributes
    ----------
    table
        The summary, whose interval is always headed lower and upper. Under a loss its first
        column is the estimate.
    quantities, asked, unasked
        Each row's quantity by name, the names that the user asked for, and those of the lives
        that were added. The other rows are parameters.
    unsteady_means
        For each row whose mean a far tail sets, the diagnostic that says so.
    facts
        How the fit was made, as text by label.
    """

    table: "pd.DataFrame"
    quantities: dict[str, Quantity]
    asked: list[str]
    unasked: list[str]
    meanings: dict[str, str]
    unsteady_means: dict[str, Diagnostic]
    prob: float
    kind: str | None
    side: str
    facts: dict[str, str]
    notes: list[str]
    warnings: list[str]

    @property
    def centre(self) -> str:
        """The column of the figure that stands for each row."""
        return next(name for name in ("estimate", "median", "mean") if name in self.table)


def overview(
    fit: Analysis,
    quantities: Any = (),
    prob: float = 0.95,
    kind: str | None = None,
    side: str = "two",
    loss: Loss | None = None,
    with_shares: bool = False,
) -> Overview:
    """Summarise a fit. Without a `kind`, a posterior's median gets an equal-tailed interval.

    `with_shares` adds each competing cause's share of the failures, which is slow to compute.
    """
    kind = "eti" if kind is None and fit.result.has_marginals else kind
    wanted = fit.quantities(quantities)
    lives, notes = _typical_lives(fit, wanted, with_shares)
    try:
        table, found = fit.summary([*wanted, *lives], prob, kind, side)
    except EstimationError:  # What nobody asked for must not stand in the way of the rest.
        lives, (table, found) = [], fit.summary(wanted, prob, kind, side)
    table = table.rename(columns=lambda name: name.removeprefix("hdi_"))
    rows, unasked = {q.name: q for q in (*wanted, *lives)}, [q.name for q in lives]
    asked = [q.name for q in fit.model.quantities(quantities, fit.setting)]

    means: dict[str, Diagnostic] = {}
    if "median" in table:
        means = {str(x.subject): x for x in found if x.kind in MEAN_IS_DOUBTED}
        found = [x for x in found if x.kind not in (*MEAN_IS_DOUBTED, *SD_IS_DOUBTED)]
    if loss is not None and fit.result.bayesian:
        answers = {name: fit.estimate(q, loss) for name, q in rows.items()}
        table.insert(0, "estimate", [answers[name].value for name in table.index])
        found += [x for answer in answers.values() for x in answer.diagnostics]
    notes += [x for x in found if x.subject in unasked and x.kind != "infinite"]
    centre = table["median"] if "median" in table else table.iloc[:, 0]
    if endless := [name for name in unasked if centre[name] == inf]:
        notes.append(f"Too few units may ever fail for a finite {' or '.join(endless)}.")
        table = table.drop(index=endless)
    if "median" not in table:  # The rest is on the sd, which is not shown, and the line on the run.
        notes += fit.result.notes(wanted)
    about_model = model_notes(fit.problem, [rows[name] for name in table.index])
    notes += [note for note in about_model if note.kind != "reading"]
    b10s = [x for x in unasked if rows[x].argument == 10 and rows[x].setting.component is None]
    notes += _beyond_the_data(fit, [(rows[name], centre[name]) for name in asked or b10s])

    meanings = {name: meaning(q, fit.model.structure) for name, q in rows.items()}
    energies = [name for name in table.index if meanings[name].startswith(ACTIVATION_ENERGY)]
    if negative := [name for name in energies if centre[name] < 0]:
        notes.append(
            f"The activation energy is negative in {' and '.join(negative)}, so in this fit life "
            "gets shorter as the temperature falls. If that cannot be, do not extrapolate from it: "
            "state a prior on the energy."
        )

    kind = fit.method.interval_kind(kind) if fit.result.kinds else None
    facts = {
        "intervals": _intervals(prob, kind, side),
        "loss": _loss(fit, loss),
        **background(fit, table),
    }
    return Overview(
        table=table,
        quantities={name: rows[name] for name in table.index},
        asked=asked,
        unasked=[name for name in unasked if name in table.index],
        meanings=meanings,
        unsteady_means={name: x for name, x in means.items() if name in table.index},
        prob=prob,
        kind=kind,
        side=side,
        facts={label: text for label, text in facts.items() if text},
        notes=list(dict.fromkeys(notes)),
        warnings=list(
            dict.fromkeys([*fit.diagnostics, *(x for x in found if x.subject not in unasked)])
        ),
    )


def _beyond_the_data(fit: Analysis, answers: list[tuple[Quantity, float]]) -> list[Diagnostic]:
    """Note the answer that is about the greatest age, if no unit came near that age."""
    batch, ages = fit.problem.batch, {q.name: age_of(q, value) for q, value in answers}
    oldest = batch.last_seen.max(where=batch.count > 0, initial=0)
    far = {name: age for name, age in ages.items() if 0 < _FAR_BEYOND * oldest < age < inf}
    if not far:
        return []
    name = max(far, key=far.__getitem__)
    times = far[name] / oldest
    text = (
        f"The greatest age in the data is {oldest:,.6g}, and {name} lies at "
        f"{times:,.{int(times < 10)}f} times that. The data cannot check the model so far out, and "
        "the interval does not allow for its being wrong."
    )
    return [Diagnostic("beyond the data", text, name)]


def age_of(quantity: Quantity, value: float) -> float:
    """Return the age that a percentile or a point of a curve is about, and 0 for anything else."""
    if quantity.kind == "percentile":
        return value
    if quantity.kind not in (*CURVES, "incidence"):
        return 0.0
    return float(np.sum(quantity.argument))  # type: ignore[call-overload]


def _typical_lives(
    fit: Analysis, wanted: list[Quantity], with_shares: bool
) -> tuple[list[Quantity], list[str]]:
    """Return B10 and the median life wherever they are not asked for already, and any notes."""
    settings, notes = _typical_settings(fit), list[str]()
    if len(settings) > MOST_SETTINGS:
        example = f"B10[{settings[-1]}]"
        advice = either(f"fit.summary([{example!r}])", f"--quantity {example!r}")
        text = f"The lives of only {MOST_SETTINGS} groups are shown. Ask for others: {advice}."
        notes.append(Diagnostic("abridged", text))
    lives, stems = [], ["B10", "B50"]
    stems += ["share"] * (with_shares and "competing" in fit.model.structure.kinds)
    for stem, setting in product(stems, settings[:MOST_SETTINGS]):
        try:
            life = fit.quantity(f"{stem}[{setting}]" if setting else stem)
        except DataError:  # The model has no one distribution there.
            continue
        if not any(replace(life, name=q.name) == q or q.name == life.name for q in wanted):
            lives.append(life)
    return lives, notes


def _typical_settings(fit: Analysis) -> list[str]:
    """Spell each group and level at the reference conditions, for the whole and for each cause."""
    structure, given = fit.model.structure, dict(fit.setting.conditions)
    follows_steps = any(structure.columns[name].role == "profile" for name in given)
    roles = ("group", "covariate") if follows_steps else ("group", "covariate", "stress")
    columns = [
        column
        for column in structure.columns.values()
        if column.role in roles and column.name not in given and not column.is_stated
    ]
    causes = ["", *(structure.components if fit.setting.component is None else ())]
    choices = [_choices(structure, column, every_level=True) for column in columns]
    if prod(map(len, choices)) > MOST_SETTINGS:
        choices = [_choices(structure, column, column.role == "group") for column in columns]
    if prod(map(len, choices)) * len(causes) > MOST_SETTINGS:
        causes = [""]
    return [", ".join(filter(None, items)) for items in product(causes, *choices)]


def _choices(structure: Structure, column: Column, every_level: bool) -> list[str]:
    labels = column.levels if column.levels and every_level else [column.text_of(column.reference)]
    others = (x.levels or () for x in structure.columns.values() if x is not column)
    taken = set(structure.components).union(*others)
    is_clear = column.role == "group" and taken.isdisjoint(labels)
    return [label if is_clear else f"{column.name}={label}" for label in labels]


def _intervals(prob: float, kind: str | None, side: str) -> str:
    if kind is None:
        return ""
    words = _INTERVALS.get(kind, f"{kind} intervals")
    if side != "two":
        words = f"one-sided {words.removeprefix('equal-tailed ').replace('intervals', 'bounds')}"
    return f"{100 * prob:g}% {words}"


def _loss(fit: Analysis, loss: Loss | None) -> str:
    if loss is None:
        return ""
    return str(loss) if fit.result.bayesian else f"{loss} has no effect without a posterior"
