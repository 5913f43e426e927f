"""A fit's main answers, each as one sentence."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from ..families.structure import Setting
from ..inference.analysis import Analysis
from ..quantities import Quantity
from .overview import Overview
from .plots.bands import point

#: The most answers that are put in sentences. The table has them all.
MOST_SENTENCES = 3
_FEWEST_DIGITS, _MOST_DIGITS = 3, 10
#: Figures in this range are written out, with no power of ten.
_SMALLEST, _LARGEST = 1e-4, 1e10


def leading(shown: Overview) -> list[str]:
    """Name what was asked; or else the B10 of the whole; or else the last of the parameters."""
    lives = (shown.quantities[name] for name in shown.unasked)
    b10s = [q for q in lives if q.argument == 10]
    of_whole = [q.name for q in b10s if q.setting.component == b10s[0].setting.component]
    return (shown.asked or of_whole or list(shown.quantities)[-1:])[:MOST_SENTENCES]


def in_question(shown: Overview) -> list[Quantity]:
    """Return the quantities that were asked for, or else those that lead."""
    return [shown.quantities[name] for name in shown.asked or leading(shown)]


def sentence(fit: Analysis, shown: Overview, name: str, unit: str | None) -> str:
    """Give one row of the table in words, to the digits that its interval justifies."""
    quantity, row = shown.quantities[name], shown.table.loc[name]
    value, low, high = row[shown.centre], row.get("lower", math.nan), row.get("upper", math.nan)
    ends = {"lower": [low], "upper": [high]}.get(shown.side, [low, high])
    digits = _digits(value, ends)

    def figure(x: float, with_unit: bool = True) -> str:
        in_unit = with_unit and quantity.is_time and unit and math.isfinite(x)
        return _rounded(x, digits) + (f" {unit}" if in_unit else "")

    subject = f"{name}, the {shown.meanings[name]}," if shown.meanings[name] else name
    if quantity.kind == "parameter" and shown.meanings[name]:
        subject = f"{name} ({shown.meanings[name].replace(' (', ', ').replace(')', '')})"
    if conditions := _unspoken_conditions(fit, quantity):
        subject = f"At {conditions}, {subject}"
    percent = f"{100 * shown.prob:g}%"
    if shown.kind is None or any(map(math.isnan, ends)):
        return f"{subject} is about {figure(value)}."
    if shown.side == "two":
        interval = f"{percent} interval: {figure(low, False)} to {figure(high, False)}"
        return f"{subject} is {figure(value)} ({interval})."
    safe = _rounded_outward(ends[0], digits, shown.side)
    bound = f"at {'least' if shown.side == 'lower' else 'most'} {figure(safe)}"
    sureness = "probability" if fit.result.bayesian else "confidence"
    if shown.side == "lower" and low == math.inf:
        return f"{subject} is infinite, with {percent} {sureness}."
    return f"{subject} is {bound}, with {percent} {sureness}. Its estimate is {figure(value)}."


def main_causes(fit: Analysis, shown: Overview) -> list[str]:
    """Say which cause leads over the whole life, and which among the early failures."""
    structure, shares = fit.model.structure, dict[Any, list[Quantity]]()
    for q in (q for q in shown.quantities.values() if q.kind == "share"):
        shares.setdefault(q.setting.conditions, []).append(q)
    sentences = []
    for conditions, own in shares.items():
        if "competing" not in structure.kinds or len(own) != len(structure.components):
            continue
        labels = [structure.components[q.setting.component or 0] for q in own]
        in_all = shown.table.loc[[q.name for q in own], shown.centre].to_numpy()
        where = f" at {structure.describe(Setting(conditions))}" if len(shares) > 1 else ""
        text = (
            f"Over the whole life{where}, the main cause is {labels[in_all.argmax()]}, with "
            f"{in_all.max() / in_all.sum():.0%} of the failures."
        )
        if 0 < (b10 := point(fit.at(Setting(conditions)), "B10")) < math.inf:
            early = np.array([point(fit.at(q.setting), f"incidence({b10!r})") for q in own])
            text += (
                f" Up to B10 it is {labels[early.argmax()]}, with {early.max() / early.sum():.0%}."
            )
        sentences.append(text)
    return sentences


def _unspoken_conditions(fit: Analysis, quantity: Quantity) -> str:
    """Spell the conditions that hold for a quantity though its name does not give them."""
    structure = fit.model.structure
    if quantity.kind in ("parameter", "ratio", "difference", "outlasts"):
        return ""
    given = dict(quantity.setting.conditions)
    stated = {x.name: x.reference for x in structure.columns.values() if x.is_stated}
    items = [
        f"{name} = {structure.columns[name].text_of(value)}"
        for name, value in (stated | dict(fit.setting.conditions)).items()
        if given.get(name, value) == value
    ]
    if (part := fit.setting.component) is not None and part == quantity.setting.component:
        items.insert(0, f"{structure.cause or 'part'} = {structure.components[part]}")
    return " and ".join(items)


def _digits(value: float, ends: list[float]) -> int:
    """Return enough digits to show two of the distance from a value to its nearer end."""
    gaps = [abs(end - value) for end in ends if math.isfinite(end - value) and end != value]
    needed = math.ceil(math.log10(abs(value) / min(gaps))) + 2 if gaps and value else 0
    return min(max(needed, _FEWEST_DIGITS), _MOST_DIGITS)


def _rounded_outward(bound: float, digits: int, side: str) -> float:
    """Round a bound to so many digits, in the direction in which it claims less."""
    rounding = ROUND_FLOOR if side == "lower" else ROUND_CEILING
    return float(Context(digits, rounding).create_decimal(f"{bound:.{_MOST_DIGITS + 2}g}"))


def _rounded(value: float, digits: int) -> str:
    if not math.isfinite(value):
        return "infinite" if value == math.inf else str(value)
    text = f"{value:.{digits}g}"
    if not _SMALLEST <= abs(value) < _LARGEST:
        return text
    decimals = digits - 1 - math.floor(math.log10(abs(float(text))))
    return f"{float(text):,.{max(decimals, 0)}f}"
