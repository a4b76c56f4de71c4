"""Dates, in whichever order a file writes the day, the month and the year."""

import re
from collections.abc import Callable
from datetime import date, datetime

from dflux.config.data.cells import DATE, MONTHS, NUMBER, WEEKDAY
from dflux.config.data.instant import DAY, EPOCH
from dflux.config.fields import BadKey
from dflux.errors import quoted

DAY_FIRST, MONTH_FIRST, YEAR_FIRST, EXCEL = "day-first", "month-first", "year-first", "excel"
DATE_FORMS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST, EXCEL)

_EXCEL_1970 = 25569  # the serial number of 1 January 1970
_MONTH_NAMES = [re.compile(names, re.IGNORECASE) for names in MONTHS]
_NOT_A_FIELD = re.compile(rf"^{WEEKDAY}|(?<=[0-9])(?:st|nd|rd|th)\b", re.IGNORECASE)


def date_seconds(texts: list[str], form: str | None, place: Callable[[int], str]) -> list[float]:
    """Each date in seconds from 1970. `form` is the key `dates`, and `place` names the row of a
    date for a message. Without the key, the dates must leave only one order."""
    if form and "%" in form:
        return [_by_format(text, form, index, place) for index, text in enumerate(texts)]
    if form == EXCEL and all(map(NUMBER.fullmatch, texts)):
        return [(float(text.replace(",", ".")) - _EXCEL_1970) * DAY for text in texts]
    fields = []
    for index, text in enumerate(texts):
        if not DATE.fullmatch(text):
            raise ValueError(
                f"{place(index)}; type an ISO date, such as 2024-01-31 06:30, or give its format, "
                'as in dates = "%d %m %Y"'
            )
        fields.append(re.findall(r"[0-9]+|[^\W\d]+", _NOT_A_FIELD.sub("", text)))
    _refuse_mixed_forms(fields, place)
    orders = [form] if form and form != EXCEL else [DAY_FIRST, MONTH_FIRST, YEAR_FIRST]
    readings = {order: [_seconds(each, order) for each in fields] for order in orders}
    valid = {
        order: [each for each in seconds if each is not None]
        for order, seconds in readings.items()
        if None not in seconds
    }
    if not valid:
        index = max(seconds.index(None) for seconds in readings.values())
        order = f"in the order {quoted(form)}" if form else "in the order of the rows above"
        raise ValueError(f"{place(index)}, which is no date {order}; correct it, or type ISO dates")
    return _only_reading(valid, place)


def _refuse_mixed_forms(fields: list[list[str]], place: Callable[[int], str]) -> None:
    """A spreadsheet that converts only some dates of a column has swapped their days and months."""
    starts_with_year = [len(each[0]) == 4 and each[0].isdigit() for each in fields]
    for index, year_first in enumerate(starts_with_year):
        if year_first != starts_with_year[0]:
            raise ValueError(f"{place(index)}, unlike the dates above; write them all in one form")


def _only_reading(valid: dict[str, list[float]], place: Callable[[int], str]) -> list[float]:
    def span(seconds: list[float]) -> float:
        return max(seconds) - min(seconds)

    # Few files write 24-03-13 for 2024. That order counts only if it brings the dates closer.
    usual = {order: seconds for order, seconds in valid.items() if order != YEAR_FIRST}
    if usual and YEAR_FIRST in valid:
        shortest_usual = min(map(span, usual.values()))
        if span(valid[YEAR_FIRST]) >= shortest_usual:
            valid = usual
    first, *others = valid.values()
    for seconds in others:
        if seconds != first:
            index = next(at for at, each in enumerate(first) if each != seconds[at])
            listed = " or ".join(f'"{order}"' for order in valid)
            raise BadKey("dates", f"{place(index)}, which is ambiguous; give dates = {listed}")
    return first


def _seconds(fields: list[str], order: str) -> float | None:
    """None if there is no such date. A year of four digits in front, and the name of a month,
    override the order."""
    if len(fields) == 2:
        fields = [*fields, "1"]
    if fields[0].isdigit() and (len(fields[0]) == 4 or order == YEAR_FIRST):
        year, month, day = fields
    elif not fields[0].isdigit() or (order == MONTH_FIRST and fields[1].isdigit()):
        month, day, year = fields
    else:
        day, month, year = fields
    if not month.isdigit():
        month = str(next(n for n, names in enumerate(_MONTH_NAMES, 1) if names.fullmatch(month)))
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as in strptime
    try:
        return DAY * (date(century + int(year), int(month), int(day)) - EPOCH.date()).days
    except ValueError:
        return None


def _by_format(text: str, form: str, index: int, place: Callable[[int], str]) -> float:
    try:
        return (datetime.strptime(text, form) - EPOCH).total_seconds()
    except ValueError, re.error:
        raise BadKey(
            "dates", f"{place(index)}, which does not fit {quoted(form)}; correct one of the two"
        ) from None
