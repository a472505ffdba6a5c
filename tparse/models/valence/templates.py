"""The features that the fitted weights may have, each declared once.

A feature is a *template*, such as "next word", of a *subject*, such as the rule `VP -> V NP`, with
a *value*, such as "than". Most templates read one cue of a token near some *site*, such as the end
of a phrase. To add one, add a line to its site, and fit again. Saved runs find their weights by
name, so a name must never change its meaning.
"""

from collections.abc import Sequence
from typing import NamedTuple

MAX_LISTED = 400  # words that may have weights of their own
WIDTH = 408  # values of a template of words or tags
PAIRED = 128  # tags that pairs can tell apart; a pair's value is `PAIRED * first + second`
OTHER, BOUNDARY = 0, 1  # the values of a word or tag that is not listed, and of none at all

# The cues of a token. TAG is its first reading and CLASS its last, which is its word class if it
# has one. WORD numbers the listed words, and LEMMA all of them.
TAG, WORD, CLASS, LEMMA, IS_WH, N_CUES = range(6)
PAIR = N_CUES  # its TAG and the next token's

CONSTANTS = ("bias", "slope")
BIAS, SLOPE = 0, 1  # their places in every subject's block
SIZES = ("0", "1", "2", "3", "4", "5-6", "7-9", "10-14", "15+")
# A verb's class is the share of its tokens, in the user's corpus, that have an object.
CLASSES = ("unknown", *(f"{10 * tenths}% transitive" for tenths in range(10)))
# How many times likelier an event is for its head than for any: the nearest power of 3.
RATIOS = ("1/27", "1/9", "1/3", "1", "3", "9", "27", "81")
SETTINGS = (
    *("no object", "object", "of a noun", "of an adjective"),
    *("first of several", "later in a run", "fronted"),
)
STATISTICS = (
    *("association", "association in frame", "share of PPs", "PPs in frame"),
    *("excess in frame", "excess", "objects", "particles", "clauses", "frequency"),
)


class Template(NamedTuple):
    """`values` are their names, or what they are: "words", "tags", "pairs" or "readings"."""

    start: int  # in its subject's block
    end: int
    values: str | Sequence[str]


TEMPLATES: dict[str, dict[str, Template]] = {}  # by kind of subject, and name
SITES: list[list[tuple[int, int, int]]] = []  # each template's cue, shift and start


def block_size(kind: str) -> int:
    return max(template.end for template in TEMPLATES[kind].values())


def _template(kind: str, name: str, values: str | Sequence[str]) -> int:
    """Declare a template whose value a kernel works out. Gives its start."""
    own = TEMPLATES.setdefault(kind, {"constant": Template(0, len(CONSTANTS), CONSTANTS)})
    width = PAIRED**2 if values == "pairs" else WIDTH if isinstance(values, str) else len(values)
    start = block_size(kind)
    own[name] = Template(start, start + width, values)
    return start


def _site(kind: str, *templates: tuple[str, int, int]) -> int:
    """Declare templates by name, cue, and tokens to the right of the site. Gives its number."""
    values = {TAG: "tags", CLASS: "tags", WORD: "words", PAIR: "pairs"}
    SITES.append([(cue, shift, _template(kind, n, values[cue])) for n, cue, shift in templates])
    return len(SITES) - 1


# A rule, wherever it is used.
RULE_HEAD = _template("rule", "head word", "words")
RULE_CLASS = _template("rule", "head class", CLASSES)
RULE_RATIO = _template("rule", "ratio", RATIOS)

# A price that the grammar puts on a reading.
LEAF_READING = _template("leaf", "reading", "readings")

# A parent's choice of a daughter's head word.
CHOICE_HEAD = _template("choice", "head word", "words")
CHOICE_DEPENDENT = _template("choice", "dependent word", "words")
CHOICE_RATIO = _template("choice", "ratio", RATIOS)

# A category that `%context` names. An end is the token after the last.
PHRASE_SIZE = _template("phrase", "size", SIZES)
PHRASE_START = _site(
    "phrase",
    ("previous tag", TAG, -1),
    ("previous word", WORD, -1),
    ("first tag", TAG, 0),
    ("first word", WORD, 0),
)
PHRASE_END = _site(
    "phrase",
    ("last tag", TAG, -1),
    ("next tag", TAG, 0),
    ("next class", CLASS, 0),
    ("next word", WORD, 0),
    ("second next tag", TAG, 1),
)

# A rule that is a frame. Its dependent is the head of its last complement.
EXPANSION_HEAD = _site(
    "expansion",
    ("second word before the head", WORD, -2),
    ("pair before the head", PAIR, -2),
    ("word before the head", WORD, -1),
    ("tag before the head", TAG, -1),
    ("head tag", TAG, 0),
    ("head's class", CLASS, 0),
    ("word after the head", WORD, 1),
    ("tag after the head", TAG, 1),
    ("pair after the head", PAIR, 1),
)
EXPANSION_DEPENDENT = _site("expansion", ("dependent word", WORD, 0), ("dependent tag", TAG, 0))
EXPANSION_END = _site(
    "expansion",
    ("pair across the end", PAIR, -1),
    ("next tag", TAG, 0),
    ("next word", WORD, 0),
    ("next pair", PAIR, 0),
)

# A daughter of a `%context` category. The split is the first token of the right-hand part.
ATTACHMENT_GAP = _template("attachment", "gap size", SIZES)
ATTACHMENT_SPLIT = _site(
    "attachment",
    ("left tag", TAG, -1),
    ("left word", WORD, -1),
    ("right tag", TAG, 0),
    ("right word", WORD, 0),
    ("second right tag", TAG, 1),
)
ATTACHMENT_END = _site("attachment", ("last word", WORD, -1))

# A preposition or particle in a verb's frame.
MARKER_GAP = _template("marker", "gap size", SIZES)
MARKER_SIZE = _template("marker", "size", SIZES)
MARKER_HEAD = _site(
    "marker",
    ("before-verb word", WORD, -1),
    ("before-verb tag", TAG, -1),
    ("verb word", WORD, 0),
    ("verb tag", TAG, 0),
    ("after-verb word", WORD, 1),
    ("after-verb tag", TAG, 1),
)
MARKER_ITSELF = _site(
    "marker",
    ("left tag", TAG, -1),
    ("left word", WORD, -1),
    ("next word", WORD, 1),
    ("next tag", TAG, 1),
    ("second next class", CLASS, 2),
)
MARKER_END = _site(
    "marker",
    ("last word", WORD, -1),
    ("last tag", TAG, -1),
    ("last class", CLASS, -1),
    ("tag after the phrase", TAG, 0),
)

# Whether a verb's PP is an argument. The noun is the head of the preposition's complement.
ROLE_GAP = _template("role", "gap size", SIZES)
ROLE_SETTING = _template("role", "setting", SETTINGS)
ROLE_STATISTIC = _template("role", "statistic", STATISTICS)
ROLE_HEAD = _site("role", ("verb word", WORD, 0))
ROLE_NOUN = _site("role", ("noun word", WORD, 0), ("noun tag", CLASS, 0))
ROLE_PREPOSITION = _site(
    "role",
    ("previous tag", TAG, -1),
    ("next tag", TAG, 1),
    ("next word", WORD, 1),
)

# Nouns and adjectives have the same templates for their PPs, with weights of their own.
MARKER_KINDS, ROLE_KINDS = ("marker", "nominal marker"), ("role", "nominal role")
for _verbal, _nominal in (MARKER_KINDS, ROLE_KINDS):
    TEMPLATES[_nominal] = {n.replace("verb", "head"): t for n, t in TEMPLATES[_verbal].items()}


def most_features(*kinds: str) -> int:
    """That subjects of these kinds can have at once. A template may give two values."""
    return sum(len(TEMPLATES[kind]) + 1 for kind in kinds)
