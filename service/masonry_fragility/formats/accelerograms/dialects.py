"""The text of one accelerogram: what its header states, and its numbers. Nothing is guessed."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from masonry_fragility.errors import InvalidInput, quoted
from masonry_fragility.formats.numerals import number
from masonry_fragility.schema import Floats

_DECIMAL = r"(\d*[.,]?\d+(?:[eE][-+]?\d+)?)"
_NUMERIC_LINE = re.compile(r"[\s\"]*[-+−]?[.,]?\d[-+−\d.,;|eEdD\s\"]*")
_GARBLED_TIME = re.compile(rf"(?!# |dt|npts)[^=:]{{1,20}}[\s,;][-+]?{_DECIMAL}", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"\b(veloc\w*|vel|displ\w*|disp|spectr\w*|period|psa|sa)(?![a-z])", re.IGNORECASE)
_PER_SECOND_SQUARED = r" ?/ ?s(?:ec)? ?(?:\^?2|²|\*\*2|/s(?:ec)?)"
_UNITS = {
    "cm/s2": rf"(?<![a-z])(?:cm{_PER_SECOND_SQUARED}|gals?(?![a-z]))",
    "m/s2": rf"(?<![a-z])m{_PER_SECOND_SQUARED}",
    "g": r"(?:^|[\[(_,;\t]|\b(?:units?(?: of| are)?|in|acc\w*)\s*[:=]?) *g *(?:$|[\]).,;\t]|\s+FILTER)",
}
_OTHER_UNIT = re.compile(
    r"(?<![a-z])((?:mm|in|ft) ?/ ?s\w*|mg|% ?g|g ?/ ?\d+|c?m ?/ ?s(?:ec)?(?! ?[\^2²*/\w]))(?![a-z])", re.IGNORECASE
)
_OTHER_ACCELERATION = re.compile(
    rf"(?<![a-z])((?:mm|in|ft){_PER_SECOND_SQUARED}|(?<=[\[(])(?:mg|% ?g|g ?/ ?\d+))", re.IGNORECASE
)
# Such as "PGA (g) = 0.25": the unit of that number, which need not be the samples'.
_PEAK_VALUE = re.compile(
    r"\b(?:PG[AVD]|peak|max(?:imum)?|Vs30)\b[^\n,;]{0,40}?(?<![\w/^*])\d[\d.]*"
    r"(?: *[\[(]?(?:g\b|gals?\b|[cm]?m ?/ ?s[\w^²/*]*))?",
    re.IGNORECASE,
)
_MULTIPLE = re.compile(
    rf"(?:[\[(]|\b(?:in|of) ) *([x×*]? ?\d[\d.eE^+*/x-]* *(?:c?m{_PER_SECOND_SQUARED}|gals?\b|g\b))", re.IGNORECASE
)


class Series(NamedTuple):
    values: Floats
    dt: float | None
    unit: str | None
    vertical: bool = False


def read_series(text: str) -> Series:
    lines = unicodedata.normalize("NFKC", text).split("\n")
    if re.search(r"^\s*(NDATA|SAMPLING_INTERVAL_S)\s*:", text[:20_000], re.MULTILINE | re.IGNORECASE):
        return _esm(lines)
    for index, line in enumerate(lines[:20]):
        if re.search(r"\bNPTS\b", line, re.IGNORECASE) and not line.lstrip().startswith("#"):
            return _peer(lines, index)
    return _columns(lines)


def _esm(lines: list[str]) -> Series:
    start = _first_numbers(lines)
    header = {key.strip().upper(): value.strip() for key, _, value in (line.partition(":") for line in lines[:start])}
    kind = header.get("DATA_TYPE", "").upper()
    if "SPECTR" in kind or (kind and "ACC" not in kind):
        raise InvalidInput(f"holds {kind.lower()}, not an accelerogram")
    unit = _unit(header.get("UNITS", ""))
    if header.get("UNITS") and not unit:
        raise InvalidInput(f"is in {quoted(header['UNITS'])}, which is not a unit of acceleration that can be read")
    values = _counted(_numbers(lines, start), header.get("NDATA", ""))
    vertical = header.get("STREAM", "").upper().endswith("Z") or header.get("COMPONENT", "").upper() in ("UP", "Z")
    return Series(values, _step(header.get("SAMPLING_INTERVAL_S", "")), unit, vertical)


def _peer(lines: list[str], index: int) -> Series:
    """New files say `NPTS= 4000, DT= .01 SEC`; the oldest say `4000 .01 NPTS, DT`."""
    about = " ".join(lines[max(index - 1, 0) : index])
    _require_acceleration(about)
    stated = re.search(rf"NPTS\s*[=:]\s*(\d+)[\s,;]*DT\s*[=:]\s*{_DECIMAL}", lines[index], re.IGNORECASE) or re.match(
        rf"\s*(\d+)[\s,]+{_DECIMAL}\s+NPTS", lines[index], re.IGNORECASE
    )
    if not stated:
        raise InvalidInput(f"has no readable NPTS and DT in line {index + 1}: {quoted(lines[index].strip())}")
    vertical = any(
        re.search(r",\s*((?i:UP|UD|DWN|DOWN|V|VER|VERT\w*|Z)|\w*-V|[A-Z]{2}Z)\s*(\(.*)?$", line)
        for line in lines[:index]
    )
    return Series(_counted(_numbers(lines, index + 1), stated[1]), _step(stated[2]), _unit(about), vertical)


def _columns(lines: list[str]) -> Series:
    start = _first_numbers(lines)
    header = "\n".join(lines[:start])
    _require_acceleration(header)
    stated = re.search(
        rf"\b(?:dt|time ?step)\s*(?:[\[(]s(?:ec)?[\])])?\s*[=:]\s*{_DECIMAL}(\s*m(?:illi)?s)?", header, re.IGNORECASE
    )
    count = re.search(r"\bNPTS\s*[=:]\s*(\d+)", header, re.IGNORECASE)
    dt, unit = _step(stated[1]) if stated else None, _unit(header)
    if stated and dt and stated[2]:
        dt /= 1000
    numbered = [
        (n, line)
        for n, line in enumerate(lines[start:], start + 1)
        if line.strip(' \t,;"') and not line.lstrip().startswith("#")
    ]
    separator, decimal = _punctuation([line.strip().replace('"', "") for _, line in numbered[:2000]])
    rows = [separator.split(line.replace('"', "").strip(" \t,;|")) for _, line in numbered]
    for (line, _), row in zip(numbered, rows, strict=True):
        if len(row) != len(rows[0]):
            raise InvalidInput(f"has {len(row)} values in line {line}, but {len(rows[0])} in line {start + 1}")
        if len(row) > 2:
            raise InvalidInput(
                f"has {len(row)} values in line {line}; a plain file has one column, or time and acceleration"
            )
    table = np.array(
        [[_number(word, line, decimal) for word in row] for (line, _), row in zip(numbered, rows, strict=True)]
    )
    if table.shape[1] == 2 and len(table) > 1:
        step = _even_step(table[:, 0], [line for line, _ in numbered])
        if dt and abs(step / dt - 1) > 1e-3:
            raise InvalidInput(f"states a time step of {dt:g} s, but its times are {step:g} s apart")
        dt = step
        # Times that start one step late, under a line that ends in a number: that line was the first sample.
        if start and abs(table[0, 0] / step - 1) < 0.05 and _GARBLED_TIME.fullmatch(above := lines[start - 1].strip()):
            raise InvalidInput(f"has {quoted(above)} in line {start}, which is not a row of numbers")
    if table.shape[1] == 1 and table[0, 0] == len(table) - 1 > 10:
        raise InvalidInput(f"starts with its number of samples; write line {start + 1} as NPTS={len(table) - 1}")
    vertical = bool(re.search(r"\bvertical\b", header, re.IGNORECASE))
    return Series(_counted(table[:, -1], count[1] if count else ""), dt, unit, vertical)


def _punctuation(sample: list[str]) -> tuple[re.Pattern[str], str]:
    """What separates the columns, and the decimal mark."""
    others = re.compile(r"\s*[;|]\s*|\s+")
    if any("." in line or ", " in line for line in sample) or not any("," in line for line in sample):
        return re.compile(r"\s*[;|,]\s*|\s+"), "."
    # "0,25" is one number, unless what stands before the comma counts up, as times do.
    firsts = [number(line.partition(",")[0]) for line in sample]
    if not any(others.search(line) for line in sample) and len(firsts) > 2 and (np.diff(firsts) > 0).all():
        return re.compile(","), "."
    return others, ","


def _even_step(times: Floats, lines: list[int]) -> float:
    steps, slack = np.diff(times), _rounding(times)
    last = max(int(np.flatnonzero(slack == slack.min())[-1]), 1)
    step = (times[last] - times[0]) / last
    if step <= 0 or (np.abs(times - times[0] - step * np.arange(len(times))) > 0.05 * step + slack).any():
        worst = int(np.argmax(np.abs(steps - np.median(steps))))
        raise InvalidInput(
            f"has uneven time steps: {steps[worst]:.6g} s before line {lines[worst + 1]}, "
            f"but mostly {np.median(steps):.6g} s"
        )
    return float(f"{step:.9g}")


def _rounding(times: Floats) -> Floats:
    """How far printing may have moved each time, where late times have fewer decimals than early ones.

    With five significant digits, 100.005 is printed as 100.01: the steps are even, though they do not look it.
    """

    def fewest(places: Floats) -> Floats:
        grids = (places / 10**digits for digits in range(16))
        return next((grid for grid in grids if np.abs(times / grid - np.round(times / grid)).max() < 1e-6), places * 0)

    significant = fewest(10 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-9))))
    return np.where(significant > 1.5 * fewest(np.ones(len(times))), significant / 2, 0.0)


def _first_numbers(lines: list[str]) -> int:
    """The first line of numbers. What is above it must be words: a garbled sample is not taken for a title."""
    for index, line in enumerate(lines[:500]):
        if _NUMERIC_LINE.fullmatch(line):
            if index and re.fullmatch(
                r"[\s\"]*(?:[-+]?[.,]?\d[\d.,eE+-]*(?:[\s,;\"]+\S+)?|[-+]?(?:nan|inf)\w*)\s*",
                lines[index - 1],
                re.IGNORECASE,
            ):
                raise InvalidInput(
                    f"has {quoted(lines[index - 1].strip())} in line {index}, which is not a row of numbers"
                )
            return index
    raise InvalidInput("holds no rows of numbers, so it is not an accelerogram")


def _numbers(lines: list[str], start: int) -> Floats:
    values = []
    for line, text in enumerate(lines[start:], start + 1):
        # In fixed-width Fortran output a minus sign may touch the number before it.
        values += [_number(word, line) for word in re.sub(r"(?<=\d)-", " -", text).split()]
    return np.array(values)


def _number(word: str, line: int, decimal: str = ".") -> float:
    value = number(word.replace("D", "E").replace("d", "e"), decimal)
    if not abs(value) < 1e15 or (decimal == "." and "," in word):
        raise InvalidInput(f"has {quoted(word)} in line {line}, which is not a number")
    return value


def _counted(values: Floats, stated: str) -> Floats:
    if stated and number(stated) != len(values):
        raise InvalidInput(f"has {len(values)} samples, but its header says {stated[:20]}")
    return values


def _step(text: str) -> float | None:
    if text and not (step := number(text.replace(",", "."))) > 0:
        raise InvalidInput(f"states a time step of {quoted(text)}, which is not a positive number")
    return step if text else None


def _require_acceleration(header: str) -> None:
    # The names of the columns say more than a title, such as "matched to a spectrum".
    names = header.strip().rpartition("\n")[2]
    other = _OTHER_QUANTITY.search(names if re.match(r"\W*time\b.*acc", names, re.IGNORECASE) else header)
    if other and (other[1].lower().startswith(("spectr", "period", "psa")) or "acc" not in header.lower()):
        raise InvalidInput(f"is not an accelerogram: its header says {quoted(other[1])}")


def _unit(header: str) -> str | None:
    """The one unit that a header names. A lone g could be a word, so it needs a bracket, or "unit" or "in"."""
    header = _PEAK_VALUE.sub("", header)
    if multiple := _MULTIPLE.search(header):
        raise InvalidInput(f"is in {quoted(multiple[1])}; an accelerogram must be in g, m/s2 or cm/s2")
    found = {unit for unit, pattern in _UNITS.items() if re.search(pattern, header, re.IGNORECASE | re.MULTILINE)}
    if len(found) > 1:
        raise InvalidInput(
            f"names several units in its header ({', '.join(sorted(found))}); leave only that of its values"
        )
    if other := _OTHER_ACCELERATION.search(header) or (not found and _OTHER_UNIT.search(header)):
        raise InvalidInput(f"is in {quoted(other[1])}; an accelerogram must be in g, m/s2 or cm/s2")
    return found.pop() if found else None
