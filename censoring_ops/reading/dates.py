"""Turn dates into days, and the labels of periods into numbers."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from ..errors import DataError
from .cells import MONTHS, is_number, key, plain
from .read_options import option
from .table import quote

# Excel numbers the days from this one.
_EXCEL_EPOCH = datetime(1899, 12, 30)
# A number is taken for one of Excel's dates if it falls between the years 1927 and 2119.
_EXCEL_DAYS = (10_000, 80_000)
# A year of two digits is in the 1900s from this one on, as in POSIX.
_FIRST_SHORT_YEAR = 69
# Databases write a date in or beyond these years, such as 1900-01-01 or 2099-12-31, for no date.
_PLACEHOLDER_YEARS = (1900, 2099)
_CLOCK = re.compile(r"[ t,:]+(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?$")
_FIGURES = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d?)")
_DAY_AND_MONTH = re.compile(
    r"(\d\d?)(?:st|nd|rd|th|er)?[-./ ]*(?:de )?([a-z]+)[-./, ]*(?:de )?(\d+)"
)
_MONTH_AND_DAY = re.compile(r"([a-z]+)[-./ ]+(\d\d?)(?:st|nd|rd|th)?[-./, ]+(\d+)")
_MONTH_AND_YEAR = re.compile(r"([a-z]+)\.?(?:[-/ ']*(\d{4}|\d\d))?")


class DateParts(NamedTuple):
    """A date as it was written. If `order_known` is false, the day and month may be swapped."""

    year: int
    month: int
    day: int
    seconds: float = 0
    order_known: bool = True

    @property
    def is_placeholder(self) -> bool:
        """Whether this is what a database writes where there is no date."""
        early, late = _PLACEHOLDER_YEARS
        turn_of_year = {self.month, self.day} in ({1}, {12, 30}, {12, 31})
        return self.year >= late or self.year <= early and turn_of_year

    @property
    def is_to_come(self) -> bool:
        """Whether the date is later than today in every time zone, and in either order."""
        month, day = (self.month, self.day) if self.order_known else sorted((self.month, self.day))
        tomorrow = datetime.now(UTC) + timedelta(days=1)
        return (self.year, month, day) > (tomorrow.year, tomorrow.month, tomorrow.day)

    def moment(self, dayfirst: bool | None) -> datetime:
        """Return the date, or raise ValueError if there is no such day."""
        swap = dayfirst and not self.order_known
        month, day = (self.day, self.month) if swap else (self.month, self.day)
        return datetime(self.year, month, day) + timedelta(seconds=self.seconds)

    def days(self, dayfirst: bool | None) -> float:
        """Return the date as Excel numbers it."""
        return (self.moment(dayfirst) - _EXCEL_EPOCH) / timedelta(days=1)


def date_parts(cell: str) -> DateParts | None:
    """Read a date in any usual spelling, or return None."""
    may_be_yyyymmdd = len(cell) == len("20200131") and "." not in cell
    if is_number(cell) and not may_be_yyyymmdd:
        return _from_excel(cell)
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(cell)
        return _parts_of(moment.astimezone(UTC) if moment.tzinfo else moment)
    text, seconds = re.sub(r"^[a-z]+\.?, ", "", plain(cell)), 0.0  # A weekday may come first.
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
        seconds = 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
        text = text[: clock.start()]
    if found := _FIGURES.fullmatch(text):
        first, _, second, third = found.groups()
        if len(first) == 4:
            return DateParts(int(first), int(second), int(third), seconds)
        return DateParts(_year(third), int(first), int(second), seconds, order_known=False)
    if found := _DAY_AND_MONTH.fullmatch(text):
        day, name, year = found.groups()
    elif found := _MONTH_AND_DAY.fullmatch(text):
        name, day, year = found.groups()
    else:
        return None
    month = _month(name)
    return DateParts(_year(year), month, int(day), seconds) if month and len(year) < 5 else None


def _from_excel(cell: str) -> DateParts | None:
    with suppress(ValueError):
        if _EXCEL_DAYS[0] <= (days := float(cell.replace(",", "."))) <= _EXCEL_DAYS[1]:
            return _parts_of(_EXCEL_EPOCH + timedelta(days=days))
    return None


def _parts_of(moment: datetime) -> DateParts:
    seconds = 3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6
    return DateParts(moment.year, moment.month, moment.day, seconds)


def _year(text: str) -> int:
    year = int(text)
    return year if len(text) > 2 else year + (1900 if year >= _FIRST_SHORT_YEAR else 2000)


def _month(name: str) -> int | None:
    return MONTHS.get(name[:4]) or MONTHS.get(name[:3])


def day_comes_first(
    dates: dict[str, DateParts], stated: bool | None, note: Callable[[str], None]
) -> bool | None:
    """Settle the order of day and month in these dates. Return None if it does not matter."""
    open_order = {text: date for text, date in dates.items() if not date.order_known}
    doubtful = [text for text, date in open_order.items() if date.month != date.day]
    if stated is not None or not doubtful:
        return stated
    day_first = [text for text, date in open_order.items() if date.month > 12]
    month_first = [text for text, date in open_order.items() if date.day > 12]
    if day_first and month_first:
        raise DataError(
            f"The date {quote(day_first[0])} has the day first, but {quote(month_first[0])} has "
            "the month first. Write all the dates in one way."
        )
    if not (day_first or month_first):
        raise DataError(
            f"The date {quote(doubtful[0])} could have the day or the month first, and no other "
            f"date shows which. Give {option('dayfirst', True)} or {option('dayfirst', False)}."
        )
    first, example = ("day", day_first[0]) if day_first else ("month", month_first[0])
    note(f"Dates have the {first} first, as {quote(example)} shows.")
    return bool(day_first)


class Periods(NamedTuple):
    """Labels of periods as numbers on one scale: "months", "month names", "days" or "numbers"."""

    numbers: np.ndarray
    scale: str

    @property
    def are_consecutive(self) -> bool:
        """Whether the periods follow each other at equal steps."""
        steps = set(np.diff(self.numbers).tolist())
        return len(steps) <= 1 and all(s == 1 if self.scale == "numbers" else s > 0 for s in steps)


def period_numbers(labels: Sequence[str], dayfirst: bool | None = None) -> Periods | None:
    """Read labels such as 1, "Month 1", "Feb", "Feb-20", "2020-02" or dates, or return None."""
    texts = [plain(label) for label in labels]
    named = [_MONTH_AND_YEAR.fullmatch(text) for text in texts]
    if all(found and _month(found[1]) for found in named):
        months = np.array([_month(found[1]) for found in named if found])
        if all(years := [found[2] for found in named if found]):
            return Periods(12 * np.array([_year(year) for year in years]) + months, "months")
        # Without years, each month is the next one of that name.
        return Periods(months[0] + np.cumsum([0, *np.diff(months) % 12]), "month names")
    for pattern in (r"(?P<y>\d{4})[-/.m]?(?P<m>0[1-9]|1[0-2])", r"(?P<m>\d\d?)[-/](?P<y>\d{4})"):
        if all(matches := [re.fullmatch(pattern, text) for text in texts]):
            return Periods(
                np.array([12 * int(m["y"]) + int(m["m"]) for m in matches if m]), "months"
            )
    numbered = [re.fullmatch(r"(\D*)(\d{1,4})(\D*)", key(label)) for label in labels]
    if all(numbered) and len({(found[1], found[3]) for found in numbered if found}) == 1:
        return Periods(np.array([int(found[2]) for found in numbered if found]), "numbers")
    dates = [date for label in labels if (date := date_parts(label))]
    return _dated_periods(dates, dayfirst) if len(dates) == len(labels) else None


def _dated_periods(dates: list[DateParts], dayfirst: bool | None) -> Periods | None:
    """Number dates by month if they are whole months apart, in either order, and else by day."""
    by_day = []
    for order in (True, False) if dayfirst is None else (dayfirst,):
        with suppress(ValueError):
            moments = [date.moment(order) for date in dates]
            at_month_end = all((moment + timedelta(days=1)).day == 1 for moment in moments)
            if at_month_end or len({moment.day for moment in moments}) == 1:
                return Periods(np.array([12 * m.year + m.month for m in moments]), "months")
            by_day.append(Periods(np.array([m.toordinal() for m in moments]), "days"))
    return max(by_day, key=lambda periods: periods.are_consecutive, default=None)
