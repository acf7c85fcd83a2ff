"""What the names of columns say. The patterns are for names as `fold` gives them."""

import re

from polytomo.lab import labels


def words(pattern: str) -> re.Pattern[str]:
    """Match one of the words, with a subsystem's letter or number after it."""
    return re.compile(rf"(^| )({pattern})[ab]?\d*( |$)")


PROBE = words(r"probes?|prep\w*|inputs?|in|initial|incident|sent")
BASIS = words(r"bas[ie]s|settings?|paulis?|axis|axes|observables?|operators?|povms?|measurements?|meas")
OUTCOME = words(r"outcomes?|results?|bits?|bitstrings?|keys?|readouts?|eigenvalues?|outputs?|out|det|detectors?")
ANALYZER = words(r"proj\w*|photons?|pol\w*|analy[sz]\w*|alice|bob|arm|signal|idler|meas\w*")
SUBSYSTEM = re.compile(ANALYZER.pattern + "|" + words(r"qubits?|q|[ab]|states?|labels?|column").pattern)

COUNT_NAME = re.compile(r"(^| )(counts?|coinc\w*|cc|clicks?|events?|detections?|occurrences?|hits)\d*( |$)")
WEAK_COUNT = words(r"n|c|num|number|shots|totals?|values?|freq\w*|prob|probabilit\w+|rate|intensity")
FREQUENCY = re.compile(r"(^| )(p|f|prob|probabilit\w+|freq\w*|fractions?|pop|populations?)( ?[0-9gef]+)?( |$)")
EXPECTATION = words(r"expect\w*|exp ?vals?|evs?|mean|average|avg|correlat\w+|parity")
RATE = re.compile(r"(^| )(rates?|k?cps|[km]?hz|per (s|sec|second))( |$)")
NET = words(r"net|corrected|corr|subtracted")
ERROR = words(r"err\w*|std\w*|sd|sem|sigma|uncertaint\w+|variance")

SHOTS = re.compile(r"(n |num |number of |total )?(n?shots|trials|repetitions)|total( counts)?")
DURATION = re.compile(
    r"\b(exposure|duration|integration|dwell|seconds|t ?(int|acq|exp|meas)"
    r"|(acq\w*|meas\w*|count\w*|int|live|gate|collect\w*|exp) ?time)\b"
)
TIME = re.compile(r"(time|t)( (s|ms|sec|secs|us|μs|min))?")  # a duration, or the reading of a clock
EFFICIENCY = words(r"efficienc\w+|eff|eta|η")
BACKGROUND = re.compile(r"(^| )(acc|accs|accid\w*|dark|darks|backgrounds?|bg|bkg|bkgd|randoms?)(?![a-z])")
SINGLES = re.compile(r"(^| )singles?(?![c-z])|^s ?[ab]?\d*( (k?cps|k?hz))?$")
WINDOW = words(r"window|tau|τ")

REPETITION = words(r"runs?|reps?|repe\w+|trials?|batch|jobs?|seed|date\w*|day|time ?stamp|time|clock|utc")
BOOKKEEPING = words(r"runs?|reps?|repe\w+|trials?|samples?|index|id|batch|notes?|comments?|flags?|operator|power")
REMARK = words(r"index|idx|id|no|nr|row|step|notes?|comments?|remarks?|operator|user|files?|filename|name|unnamed")
ANGLE = words(r"deg|degrees|rad|angles?|theta|phi|[qh]wp")

ASSUMED_BASIS = "assumed basis"  # The column that a dictionary gets if it names no basis.
SIGNS = ("+1", "-1")
LEAK = re.compile(r"leak\w*", re.IGNORECASE)
_STEM = r"(?P<stem>counts?|coinc[a-z]*|outcomes?|clicks?|prob[a-z]*|freq[a-z]*|pop[a-z]*|cc|[ncpf])"
_OUTCOME_HEADER = re.compile(
    rf"{_STEM}?[ _:]?[(\[]?(?P<key>[-+\w|⟩> ]+?)[)\]]?( ?[(\[]?(counts?|%|k?cps|k?hz)[)\]]?)?", re.IGNORECASE
)
_LEVELS = {"ground": "g", "excited": "e", "transmitted": "g", "reflected": "e", "zeros": "g", "ones": "e"}
_LEVEL_HEADER = re.compile(
    rf"({_STEM}[ _:]?[(\[]?|(?=\w{{4}}))(?P<key>[gef]+|{'|'.join(_LEVELS)}|leak\w*)[)\]]?"
    r"( counts?| ?\(%\))?",
    re.IGNORECASE,
)


def outcome_header(title: str) -> tuple[str, str] | None:
    """Split a wide table's column name, such as "n_01", "HV" or "P(e)", into its stem and its outcome."""
    match = _OUTCOME_HEADER.fullmatch(title.lstrip("'"))
    if match and (match["key"].replace(" ", "").isdecimal() or labels.states(match["key"]) or match["key"] in SIGNS):
        return (match["stem"] or "").lower(), match["key"]
    match = _LEVEL_HEADER.fullmatch(title)
    return match and ((match["stem"] or "").lower(), level_digits(match["key"]))


def level_digits(cell: str) -> str:
    """Write the levels g, e and f, and words such as "excited", as digits. Other cells stay as they are."""
    text = _LEVELS.get(cell.lower(), cell.lower())
    return text.translate(str.maketrans("gef", "012")) if set(text) <= set("gef") else cell
