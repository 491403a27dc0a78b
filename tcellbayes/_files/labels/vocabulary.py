"""The words that laboratories use for columns, generations, times, units and organs."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from tcellbayes._files.options import TimeUnit, Unit

DEFAULT_SOURCE = "draining"
HOURS: dict[TimeUnit, float] = {"hours": 1, "days": 24, "weeks": 168, "minutes": 1 / 60, "seconds": 1 / 3600}

_TIME_UNITS: dict[TimeUnit, str] = {
    "hours": "h|hrs?|hours?|hpi",
    "days": "d|days?|dpi",
    "weeks": "w|wks?|weeks?",
    "minutes": "mins?|minutes?",
    "seconds": "s|secs?|seconds?",
}
_TIME = rf"(?:times?|timepoints?|t|tp|harvest|(?:time)?(?:{'|'.join(_TIME_UNITS.values())}))"
_ID = r"(?: ?(?:id|no|nr|num|number|name|label))?"
_PERCENT = r"%|percent|percentages?|pct|freq|frequency|frequencies|fractions?|frac|proportions?|prop"
_COUNT = r"counts?|cells?|numbers?|n|no|num|abs|absolute|events?"
_INTENSITY = r"(?:g|geo|d|n)?mfis?|geo(?:metric)? ?means?|intensit(?:y|ies)|(?:mean|median) (?:\w+ )?fluorescence|mesf"

# For each role, the patterns that a header's words may match, the most telling first.
_ROLES = {
    "time": [
        "time h",
        rf"(?!(?:s|w|min|sec)$)(?:(?:elapsed|sampling|collection|culture) )?{_TIME}"
        rf"(?: (?:{_TIME}|points?|in|of)){{0,4}}(?: (?:post|after|since|p i|pi|in culture)(?: [a-z]+)*)?",
    ],
    "replicate": [
        "replicate",
        rf"(?:mouse|mice|animal|rat|donor|subject|patient|recipient|individual){_ID}",
        rf"(?:(?:bio|biological|technical) )?(?:replicates?|rep|repl|repeat){_ID}",
        rf"well{_ID}",
    ],
    "compartment": [
        "compartment",
        rf"(?:compartment|organ|tissue)s?(?:{_ID}| type)",
        "site|location|lymph node",
    ],
    "condition": [
        "condition",
        rf"(?:condition|cond|group|genotype|strain|cell ?type)s?{_ID}",
        rf"(?:treatment|stimulus|stimulation|stim|dose)s?{_ID}",
    ],
    "generation": [
        "generation",
        rf"(?:(?:number|no|n) (?:of )?|cell |cfse |ctv )?(?:generation|gen|division|div)s?{_ID}",
        rf"(?:cfse |ctv )?peak{_ID}",
    ],
    "count": [
        "count",
        r"(?:(?:abs|absolute) )?(?:counts?|cells|cell ?(?:counts?|numbers?|no|num)|number"
        r"|(?:n|no|num|number) ?(?:of )?cells)(?: cells| n)?",
        rf"(?:cells? |relative |count )?(?:{_PERCENT})(?: (?:of|%|cells|parent|total))*",
        "n|values?",
    ],
    "events": [r"events|event counts?|(?:(?:n|no|number)(?: of)?|of) events|counts? events"],
    "count_sd": ["count sd"],
    "through": ["through"],
    "sample": [rf"(?:fcs )?(?:file|fil){_ID}|fcs", rf"sample{_ID}", rf"(?:tube|specimen){_ID}|name|id"],
    "gate": ["gate(?: (?:name|id))?|(?:sub)?(?:population|pop)s?(?: name)?|alias|node|subset"],
    "unit": ["units?"],
    "source": ["source compartment"],
    "dilution": ["(?:sample )?(?:dilution|dil)(?: ?(?:factor|fold|x))?|fold dilution"],
    "beads_added": ["(?:(?:n|no|number) (?:of )?)?(?:beads? (?:added|input|spiked)|(?:added|input|spiked) beads)"],
    "beads": [],  # see `_counts_beads`
    "total": [],  # see `totals.py`
    "total_events": [],
}
ROLES = tuple(_ROLES)
LABEL_ROLES = ("time", "replicate", "compartment", "condition")
FACTOR_ROLES = ("beads", "beads_added", "dilution")
TOTAL_ROLES = ("total", "total_events")
UNDIVIDED_WORDS = ("undivided", "parent")

_NODE = r"(?: ?(?:lns?|lymph ?nodes?|nodes?))?"
# mLN and iLN stay as written: mesenteric or mediastinal, iliac or inguinal, according to the laboratory.
_ORGANS = {
    DEFAULT_SOURCE: rf"(?:draining|drain){_NODE}|dr? ?lns?",
    "spleen": "spleens?|spl|sp|spln|splenocytes",
    "mesenteric": rf"(?:mesenteric|mes){_NODE}",
    **{name: name + _NODE for name in ("iliac", "inguinal", "mediastinal", "popliteal", "axillary", "cervical")},
    **{name: name for name in ("blood", "lung", "liver", "bone marrow", "thymus")},
}

_MORE = r" ?\+| ?plus| (?:or|and) (?:more|later|above)"
_WORD = r"(?:generations?|gen|divisions?|div|peak|g)"
_RANGE = rf" ?(?P<link>[-–—−+&]|to|and) ?(?:{_WORD} ?)?(?P<last>\d{{1,2}})"
_SIGN = r"[<>]=?|[≥≤]|more than|over"
_NUMBER = rf"(?P<sign>{_SIGN})? ?(?P<number>\d{{1,6}})(?:[.,]0+(?:e\+?0+)?)?(?:{_RANGE})?(?P<more>{_MORE})?"
_NAMED_GENERATIONS = [
    re.compile(rf"(?<![a-z\d]){form}(?![a-z\d])")
    for form in (
        rf"{_WORD}[ .#:-]*{_NUMBER}",
        rf"{_NUMBER}(?:st|nd|rd|th)? ?(?:generations?|gen|divisions?|divs?)",
        r"(?:un|non|not)[ -]?div(?:ided)?|^parent(?:al)?$",
    )
]
_BARE_GENERATION = re.compile(rf"[dx]? ?{_NUMBER}")  # R puts an X before a header that is a number
_SUMMARY = re.compile(r"(?:grand |sub)?totals?|sum|mean|average|avg|median|sd|sem|st ?dev|std(?: dev)?|cv")
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nd", "n.d.", "n/d", "null", "none", "missing"}
_MISSING |= {"not measured", "-", "--", "–", "—", "."}


class Generation(NamedTuple):
    number: int
    pooled: bool = False  # the gate also holds all later generations
    span: int = 1  # how many generations a merged gate such as 1-3 holds

    @property
    def following(self) -> int:
        """The number of the next gate."""
        return self.number + self.span


class Gate(NamedTuple):
    """What the header of one generation's column says."""

    generation: Generation
    population: str = ""
    unit: Unit | None = None
    statistic: str = ""
    word: str = ""  # how it is named: one of `UNDIVIDED_WORDS`, "division", "given" by the user, or just numbered


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """The form in which two spellings of a name are equal."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def words(text: str) -> str:
    """Lower-case words without punctuation: ``TimePoint_(h)`` gives ``time point h``."""
    return " ".join(re.findall(r"[^\W_]+|%", fold(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text))))


@lru_cache(maxsize=4096)
def role_of(header: str) -> tuple[str, int] | None:
    """What a column with this header holds, and the rank of that reading (0 is the surest)."""
    if _counts_beads(header):
        return "beads", 0
    if len(header) > 60:
        return None
    for text in (words(header), words(re.sub(r"\(.*?\)|\[.*?\]", "", header))):
        for role, patterns in _ROLES.items():
            for rank, pattern in enumerate(patterns):
                if re.fullmatch(pattern, text):
                    return role, rank
    return None


def _counts_beads(header: str) -> bool:
    """Whether this names the bead events recovered, and not their share, their number added or all other events."""
    if "bead" not in header.lower():
        return False
    path, statistic = split_statistic(header)
    leaf = _split_path(path)[-1]
    others = (
        rf"{_PERCENT}|{_INTENSITY}|no[nt]|no beads?|without|excl\w*|neg\w*|add\w*|input|spiked|per|lot|ratio|conc\w*"
    )
    return (
        re.search(r"beads?\b", words(leaf)) is not None
        and not leaf.strip().endswith("-")
        and not re.search(rf"(?<!\S)(?:{others})(?!\S)", words(leaf))
        and words(statistic) in {"", "count", "events"}
    )


def plays(text: str, *roles: str) -> bool:
    """Whether a header or a label names one of these roles."""
    return (role_of(text) or ("",))[0] in roles


@lru_cache(maxsize=4096)
def names_dose(header: str) -> bool:
    """Whether a header could be that of a dose: ``Treg:Teff``, ``E:T ratio``, ``Conc. (nM)``, ``IL-2 (U/ml)``."""
    ratio = r"^[^\W\d][\w+ -]*: ?[^\W\d][\w+ -]*$|treg\w* ?/ ?\w|\w ?/ ?treg"
    unit = r"(?<![^\W_])(?:[pnμum]m|[pnμum]g ?/ ?ml|i?u ?/ ?ml)[)\]]?$"
    named = re.search(r"\b(?:ratios?|doses?|conc|concentrations?)\b", words(header))
    return len(header) <= 60 and bool(named or re.search(f"{ratio}|{unit}", fold(header)))


def names_donor(header: str) -> bool:
    return role_of(header) == ("replicate", 1)


@lru_cache(maxsize=4096)
def time_unit_of(text: str) -> TimeUnit | None:
    """The unit of time that a header or a suffix names."""
    for word in words(text).split():
        for unit, pattern in _TIME_UNITS.items():
            if re.fullmatch(rf"(?:time)?(?:{pattern})", word):
                return unit
    return None


def unit_of(text: str) -> Unit | None:
    """The unit of the counts, if a header names one."""
    found = words(text).split()
    if any(re.fullmatch(_PERCENT, word) for word in found):
        return "percent"
    return "events" if {"event", "events"} & set(found) else None


@lru_cache(maxsize=4096)
def generation_of(text: str) -> Generation | None:
    """The generation that a whole label names: ``3``, ``G3``, ``Div 3``, ``1-3``, ``7+``, ``undivided``."""
    text = fold(text.replace("_", " "))
    matches = (pattern.fullmatch(text) for pattern in (_BARE_GENERATION, *_NAMED_GENERATIONS))
    return next((_generation(match) for match in matches if match), None)


@lru_cache(maxsize=4096)
def gate_of(header: str) -> Gate | None:
    """Take apart ``gen3``, ``Spleen Div 3 (%)`` or ``Lymphocytes/CD4/Gen 3 | Freq. of Parent``."""
    if generation := generation_of(header):
        return Gate(generation, word=_word(fold(header)))
    path, statistic = split_statistic(header)
    *parents, leaf = _split_path(path)
    leaf = fold(leaf.replace("_", " "))
    match = next((match for pattern in _NAMED_GENERATIONS if (match := pattern.search(leaf))), None)
    match = match or _BARE_GENERATION.fullmatch(re.sub(r" ?(?:\(.*\)|%)$", "", leaf))
    if not match or not (generation := _generation(match)):
        return None
    rest = words(f"{match.string[: match.start()]} {leaf[match.end() :]}")
    if re.match(r" ?(?:-|–|to|\.) ?\d", leaf[match.end() :]):  # "Gen 3.5" is not generation 3
        return None
    measure = f"{rest} {words(statistic)}"
    if re.search(r"\b(?:g?mfi|mean|median|mode|sd|sem|cv|geomean)\b", measure):
        return None
    unit = unit_of(measure)
    if statistic and not unit:
        if not re.search(rf"\b(?:{_COUNT})\b", words(statistic)):
            return None
        unit = "events"  # FlowJo's Count
    own = [word for word in rest.split() if not re.fullmatch(f"{_PERCENT}|{_COUNT}|of|parent|in", word)]
    population = "/".join(part.strip() for part in [*parents, " ".join(own)] if part.strip())
    return Gate(generation, population, unit, statistic, _word(match[0]))


def _split_path(path: str) -> list[str]:
    return re.split(r"/(?![^(]*\))", path[-500:])


def _word(name: str) -> str:
    if not re.search(r"\d", name):
        return "parent" if "parent" in name else "undivided"
    return "division" if "div" in name else ""


def reworded(text: str, undivided: str | int | None) -> str:
    """A gate's name in known words, where the undivided one has a name such as ``CTV high``, or ``P3`` before P4."""
    if undivided is None or gate_of(text):
        return text
    name = _split_path(split_statistic(str(undivided))[0])[-1].strip()
    stem = re.fullmatch(r"(.*?[^\W\d_].*?)[ _]?\d{1,3}", name)
    own, known = (rf"{re.escape(stem[1])}[ _]?(\d{{1,3}})", r"gen \1") if stem else (re.escape(name), "undivided")
    return re.sub(rf"(?i)(?<![^\W_]){own}(?![^\W_])(?![^|]*/)", known, text, count=1) if name else text


def split_statistic(header: str) -> tuple[str, str]:
    """The gate path and the statistic of a FlowJo header. Older versions join them with a comma."""
    match = re.search(r"\||,(?= ?(?:count|freq))", header, re.IGNORECASE)
    return (header[: match.start()].strip(), header[match.end() :].strip()) if match else (header, "")


def mentions_generation(header: str) -> bool:
    """Whether a header is a faulty range of generations, or the date or the ``X1.3`` that programs make of ``1-3``."""
    date = r"\d{4}-\d\d-\d\d(?: 00:00:00)?|\d\d?[-. ]+(?:jan|feb|mar|apr|may|jun|jul|aug|sep)|\d\d?/\d\d?/\d{2,4}"
    mangled = r"x?\d\d?[ _]\d\d?|x\d\d?\.\d\d?|\d\d? ?[<>≤≥]"
    text = fold(split_statistic(header)[0])
    return bool(re.fullmatch(rf"(?:.*/)?{_WORD}?[ _]?\d+ ?(?:-|–|to) ?\d+|{date}|{mangled}", text))


@lru_cache(maxsize=4096)
def organ_of(name: str) -> str | None:
    """The usual name of a well-known organ."""
    return next((organ for organ, pattern in _ORGANS.items() if re.fullmatch(pattern, words(name))), None)


@lru_cache(maxsize=4096)
def is_summary(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(fold(text).rstrip(":").replace(".", "")))


def is_total(text: str) -> bool:
    """Whether a label is one of the summaries that could not also be a name, as the rat strain SD is."""
    return is_summary(text) and fold(text) not in {"sd", "std", "cv", "sem"}


@lru_cache(maxsize=4096)
def measure_of(title: str) -> str | None:
    """``intensity`` or ``percent``, if a title says so of the numbers, as ``10% serum`` and ``MFI = 52`` do not."""
    text = words(re.sub(r"(?i)\d\s?(?:%|percent\b)|\S+\s?[:=<>]\s?\d", " ", title)).replace("per cent", "percent")
    if re.search(rf"\b(?:{_INTENSITY})\b", text):
        return "intensity"
    return "percent" if re.search(rf"(?<!\S)(?!prop )(?:{_PERCENT})(?!\S| \d)", text) else None


def says_count(text: str) -> bool:
    """Whether a header or a title says in so many words that cells were counted."""
    return bool(re.search(r"\b(?:counts?|events|cell numbers?|numbers? of cells)\b|^cells$", words(text)))


def names_replicate(text: str) -> bool:
    """Whether a name is that of one animal or well: ``Mouse 2``, ``m2``, ``Y2``, ``B7``, ``2``."""
    kinds = "mouse|animal|rat|donor|well|replicate|repeat|rep"
    return bool(re.fullmatch(rf"(?:{kinds}|[a-hmnrsy])? ?\d{{1,4}}|(?:{kinds}) \w+|[a-h]", words(text)))


def has_multiplier(header: str) -> bool:
    """Whether a header says that its numbers are in thousands or millions."""
    return bool(re.search(r"[x×*] ?10|10\^|\b1e\d|thousands|millions", fold(header)))


def is_missing(text: str) -> bool:
    return fold(text) in _MISSING


def _generation(match: re.Match[str]) -> Generation | None:
    parts = match.groupdict()
    if "number" not in parts:
        return Generation(0)
    number, sign, more = int(parts["number"]), parts["sign"], bool(parts["more"])
    if parts["last"]:
        span = int(parts["last"]) - number + 1
        valid = not sign and span > 1 and (span == 2 or parts["link"] not in {"+", "&", "and"})
        return Generation(number, more, span) if valid else None
    if sign in {"<", "<=", "≤"}:
        span = number + (sign != "<")
        return Generation(0, span=span) if span and not more else None
    return Generation(number + (sign in {">", "more than", "over"}), bool(sign) or more)
