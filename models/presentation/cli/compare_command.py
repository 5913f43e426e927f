"""``lifetest compare``: rank models on one sample."""

from collections.abc import Mapping
from typing import Any

from censoring_ops import DataError
from censoring_ops.display import abridged

from ...families.catalogue import CATALOGUE, find_family
from ..held import held_warnings
from .data_source import sample_of

#: The families that are compared under --formula or --by, if --model names none.
_USUAL_FAMILIES = ("weibull", "lognormal", "loglogistic", "gamma", "exponential")
#: A terminal has no room for these beside the quantities.
_ONLY_IN_JSON = ["se", "bic", "refits", "recommended"]
_KEY = (
    "elpd scores how well a model predicts units that were left out of its fit; higher is better. "
    "difference is the shortfall from the best, and se is its standard error."
)


def run(given: Mapping[str, Any]) -> None:
    """Compare the models that --model names, or else the catalogue."""
    with held_warnings() as doubts:
        sample = sample_of(given)

    from ...checks.compare import compare
    from ..fit_display import data_line, labelled, paragraph
    from . import printed
    from .model_source import listed, model_of, place_of, priors_of

    texts = listed(given["model"])
    is_composite = any(given[name] for name in ("formula", "by", "steps", "shared"))
    if is_all := texts == ["all"] and not is_composite:
        texts = []
    elif is_composite and texts in ([], ["all"]):
        texts = list(CATALOGUE if texts else _USUAL_FAMILIES)
    # A row is labelled as it was typed, except that a family has its own spelling.
    names = (text if "(" in text else find_family(text).name for text in texts)
    models = {name: model_of(name, given, sample) for name in names}
    labels, conditions = place_of(given)
    references = [_reference(model) for model in models.values()] or [{}]
    if labels or not all(conditions.keys() <= x.keys() for x in references):
        raise DataError(
            "Here --at sets the columns of --formula. Name anything else in the quantity itself, "
            "as in --quantity 'B10[celsius=130]'."
        )
    with held_warnings() as heard:
        table = compare(
            sample,
            "all" if is_all else models or None,
            given["seed"],
            quantities=list(given["quantity"] or ()),
            priors=priors_of(given) or None,
        )
    recommended, caution = table.attrs["recommended"], table.attrs["caution"]
    if given["json"]:
        answer = {"families": printed.table_records(table), "recommended": recommended}
        answer |= {"caution": caution} if caution else {}
        warnings = {"warnings": printed.worded([*doubts, *heard])}
        printed.print_json(printed.sample_record(sample) | answer | warnings)
        return
    print(paragraph(data_line(sample), rest="  "))
    if recommended:
        print(f"\n{paragraph(f'Recommended: {recommended}. {caution}'.strip())}")
    elif caution:
        print(f"\n{paragraph(caution)}")
    shown = table.drop(columns=_ONLY_IN_JSON).rename(columns={"se_difference": "se"})
    printed.print_table("Models, best first", shown)
    print(f"\n{paragraph(_KEY)}")
    facts = {
        "formula": "; ".join(given["formula"] or ()),
        "by": given["by"],
        "at": ", ".join(f"{name}={value}" for name, value in conditions.items()),
        "scheme": sample.scheme and abridged(sample.scheme),
        "data": " ".join(printed.worded(sample._notes)),
    }
    print(f"\n{labelled({label: text for label, text in facts.items() if text})}")
    printed.print_warnings([*doubts, *heard])


def _reference(model: Any) -> Mapping[str, Any]:
    """Return the stated reference of a regression, which may be inside groups."""
    inside = model.model if getattr(model, "kind", "") == "groups" else model
    return getattr(inside, "reference", {})
