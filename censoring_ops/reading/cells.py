"""What a single cell looks like: a number, a date, a missing value or a word for a state."""

import re
import tomllib
import unicodedata
from enum import IntEnum
from functools import cache, lru_cache
from importlib.resources import files

VOCABULARY = tomllib.loads(files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))


class UnitState(IntEnum):
    """What a status value says about its row: failed at its time, or how it is censored."""

    FAILED = 0
    RIGHT = 1
    LEFT = 2
    INTERVAL = 3


def plain(text: str) -> str:
    """Return the text in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def split_words(text: str) -> frozenset[str]:
    """Split one string of the vocabulary into its words and phrases."""
    return frozenset(word.replace("_", " ") for word in plain(text).split())


@cache
def words(section: str, *names: str) -> frozenset[str]:
    """Return the words of the named lists in one section of the vocabulary."""
    return split_words(" ".join(text for name in names for text in VOCABULARY[section][name]))


STATES = {
    **dict.fromkeys(words("states", "failed", "damaged"), UnitState.FAILED),
    **dict.fromkeys(words("states", "censored", "working"), UnitState.RIGHT),
    **dict.fromkeys(words("states", "left"), UnitState.LEFT),
    **dict.fromkeys(words("states", "interval"), UnitState.INTERVAL),
}
YES, NO, TICKS = (words("cells", name) for name in ("yes", "no", "ticks"))
MISSING = words("cells", "missing") | {""}
MONTHS = {
    start: number
    for number, text in enumerate(VOCABULARY["dates"]["months"], 1)
    for start in text.split()
}

_FILLER = words("states", "filler")
_NEGATED = re.compile(rf"(?:{'|'.join(sorted(words('states', 'negations'), reverse=True))}) (.+)")
_NUMBER = re.compile(r"[<>+\-−]?\s?[.,]?\d(?:[\d.,'’]|\s(?=\d{3}))*(?:[eE][+\-]?\d+)?\s?\+?")
_MONTH = rf"(?:{'|'.join(MONTHS)})[a-z]{{0,7}}"
_DATE = re.compile(
    rf"\d{{1,4}}([-/])\d\d?\1\d{{1,4}}(?!\d)|(\d\d?|\d{{4}})\.\d\d?\.\d\d|\d+:\d\d"
    rf"|\d\d?(st|nd|rd|th|er)?[-./ ]*(de )?{_MONTH}(?![a-z])|([a-z]+, )?{_MONTH}[-./ ]+\d"
)
_STILL_WORKING = re.compile(rf"\b({'|'.join(sorted(words('states', 'unfailed_phrases')))})")


def is_date(cell: str) -> bool:
    """Say whether a cell is a date or a clock time."""
    return bool(_DATE.match(cell.lower() if cell.isascii() else plain(cell)))


def is_number(cell: str) -> bool:
    """Say whether a cell is a number under either decimal mark."""
    return bool(_NUMBER.fullmatch(cell)) and not (cell.endswith(",") or is_date(cell))


def is_infinite(cell: str) -> bool:
    """Say whether a cell is an infinity, as an open end or an absent limit is written."""
    return cell.strip().lstrip("+-−").casefold() in ("inf", "infinity", "∞")


def begins_as_number(cell: str) -> bool:
    """Say whether a cell begins as a number does, as "10 h" and most dates do."""
    return bool(re.match(r"[<>~≈=+\-−]?\s?[.,]?\d", cell))


def is_figure(cell: str) -> bool:
    """Say whether a cell is a date or begins as a number does, and so is hardly a heading."""
    return begins_as_number(cell) or is_date(cell)


@lru_cache(maxsize=4096)
def key(cell: str) -> str:
    """Reduce a value to one spelling: "Right-Censored." to "right censored", "1.0" to "1"."""
    text = plain(cell).strip().replace("−", "-")
    if negative := re.fullmatch(r"\((\d+)\)|(\d+)-", text):  # This is how accounts write -1.
        text = f"-{negative[1] or negative[2]}"
    if is_number(text):
        try:
            return f"{float(text.replace(',', '.')):.15g}"
        except ValueError:
            return text
    return re.sub(r"[\s_.\-]+", " ", text).strip() or text


def state_of(word: str) -> UnitState | None:
    """Return the state that a `key` names, as "failed", "kein ausfall" and "planned repair" do."""
    if word in STATES:
        return STATES[word]
    core = " ".join(part for part in word.split() if part not in _FILLER)
    if negated := _NEGATED.fullmatch(core):
        opposites = {UnitState.FAILED: UnitState.RIGHT, UnitState.RIGHT: UnitState.FAILED}
        return opposites.get(STATES[negated[1]]) if is_long_state(negated[1]) else None
    return STATES[core] if is_long_state(core) else None


def is_long_state(word: str) -> bool:
    """Say whether a `key` names a state, and is too long to be a mere label such as "C" or "PM"."""
    return len(word) > 2 and word in STATES


def is_flag(cell: str) -> bool:
    """Say whether a cell could stand in a status column."""
    word = key(cell)
    return word in YES or word in NO or state_of(word) is not None


def says_censored(word: str) -> bool:
    """Say whether a `key`, which may be a free remark, tells of a unit that did not fail."""
    return bool(_STILL_WORKING.search(word))


def is_value(cell: str) -> bool:
    """Say whether a cell is a number or a flag."""
    return is_number(cell) or is_flag(cell) or is_infinite(cell)
