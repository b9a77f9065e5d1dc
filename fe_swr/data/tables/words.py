"""The words and the shapes of cells by which a table's parts are known."""

from __future__ import annotations

import re

from fe_swr.data.units import is_unit

# Headings, in lower case and with "_" between their words.
TIME = r"(.*_)?((date_?)?time(_?stamp)?|dates?|datum|zeit(punkt)?|tijd|fecha|heure|hora)(_.*)?"
TIME += r"|t|seconds?|secs?"
YEAR = r"year|yy(yy)?"
LONGITUDE, LATITUDE = r"(.*_)?(lon|long|lng|longitude)(_.*)?", r"(.*_)?(lat|latitude)(_.*)?"
X, Y = r"x(_coord.*)?|easting", r"y(_coord.*)?|northing"

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = rf"\d{{1,4}}[-/.]\d\d?[-/.]\d{{1,4}}\.?|\d{{4}}-\d\d|\d\d?[-/. ]*{_MONTH}[-/., ]*\d\d(\d\d)?"
_DAY += rf"|{_MONTH} ?\d\d?(st|nd|rd|th)?,? \d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|\d{{8}}(?=t)"
CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?"
DATE = re.compile(rf"({_DAY})((t|,? +)\d[\d:.]* ?([ap]m)? ?[a-z]* ?([-+][\d:]+)?)?", re.IGNORECASE)
NUMBER = re.compile(
    r"[-+]?((\d{1,3}([ '.,]\d{3})+|\d+)([.,]\d*)?|[.,]\d+)([ed][-+]?\d+)?", re.IGNORECASE | re.ASCII
)
ANGLE = re.compile(
    r"(?P<before>[nsew])? ?(?P<sign>-)?(?P<degrees>\d+([.,]\d+)?) ?[°º]? ?"
    r"((?P<minutes>\d+([.,]\d+)?) ?['′’]? ?((?P<seconds>\d+([.,]\d+)?) ?(\"|″|'')?)?)? ?"
    r"(?P<after>[nsew])?",
    re.IGNORECASE,
)

_BRACKETED = re.compile(r"(.*?)[\s_,]*[(\[]\s*(?:in )?([^\[\]]+?)\s*[)\]]")
_ENDING = re.compile(
    r"(.+?)[\s_,/]+(?:in )?(c?m|mm|ft|s|h|hours|days|min|deg|rad|cfs|cms|h?Pa|m[3³][/_]?s)"
)
_ABOVE_A_DATUM = re.compile(r"(c?m|mm|ft|feet|met(re|er)s)\b[ +,].*[A-Z]{2}.*|(c?m|mm|ft) above.*")
_USGS_UNITS = {"00060": "cfs", "00065": "ft"}  # by the code of the parameter in a heading


def is_value(cell: str) -> bool:
    """Whether a cell holds a number, a date or a position in degrees."""
    is_width = re.fullmatch(r"\d+[sdn]", cell)  # of a column, in the USGS's row of formats
    is_angle = not (cell[-1:].isdigit() or is_width) and ANGLE.fullmatch(cell)
    return bool(NUMBER.fullmatch(cell) or DATE.fullmatch(cell) or is_angle)


def word_of(name: str) -> str:
    """A heading's name in lower case, with "_" between its words."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def as_units(text: str) -> str:
    """The units that some text in or under a heading gives; empty if it is none."""
    text = text.strip("()[] ")
    if datum := _ABOVE_A_DATUM.fullmatch(text):
        return datum[1] or datum[3]
    if re.fullmatch(r"\d+[sdn]?|-", text) or re.search("yy|hh|utc|gmt|l[sd]t", text.lower()):
        return text if " since " in text else ""  # It is the format of a column, or a time zone
    return text if is_unit(text) or "/" in text or " since " in text else ""


def name_and_units(heading: str) -> tuple[str, str]:
    """The two parts of a heading such as "flow (m3/s)" or "level_cm"."""
    if (parts := _BRACKETED.fullmatch(heading)) and parts[1] and as_units(parts[2]):
        return parts[1], as_units(parts[2])
    if parts := _ENDING.fullmatch(heading):
        return parts[1], re.sub("m[3³].?s", "m3 s-1", parts[2])
    codes = (units for code, units in _USGS_UNITS.items() if code in heading.split("_")[1:])
    return heading, next(codes, "")
