"""The frame of each verb, noun and adjective of an English tree in Universal Dependencies.

docs/evaluation.md states these rules in words. Features, Penn tags and enhanced dependencies are
used where a treebank has them.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from tparse.evaluation.dependencies.reading import Word

_PARTS_OF_SPEECH = {"VERB": "verb", "NOUN": "noun", "ADJ": "adjective"}
_NOT_HEADS = {"compound", "fixed", "flat", "case", "mark", "reparandum"}
_NOT_PREPOSITIONS = {"while", "whilst", "when", "since", "although", "though", "if", "unless"}
_NOT_PREPOSITIONS |= {"until", "till", "because", "whether", "once", "that", "so", "than"}
_WH_WORDS = {"who", "whom", "whose", "what", "which", "whatever", "whoever", "whichever", "how"}
_WH_WORDS |= {"where", "when", "why", "wherever", "whenever"}
_ASIDES = {"think", "know", "mean", "guess", "believe", "suppose", "say", "hope", "see", "add"}
_BARE = ("unmarked", "tmod", "npmod", "poss", "desc")  # subtypes of what has no preposition
_SUBJECTS = ("nsubj", "csubj", "expl")
_FORMS = {"VB": "base", "VBG": "ing", "VBN": "participle", "VerbForm=Inf": "base"}
_FORMS |= dict.fromkeys(("VBZ", "VBP", "VBD", "MD", "VerbForm=Fin"), "finite")


class Token(NamedTuple):
    """A row of a gold table, less the sentence that it is in."""

    index: int  # type: ignore[assignment]
    lemma: str
    pos: str
    voice: str
    frame: str
    construction: str = "plain"
    subject: int | None = None
    objects: tuple[int, ...] = ()


def _form(verb: Word) -> str:
    """One of base, ing, participle and finite; or nothing, for another part of speech."""
    if verb.upos not in ("VERB", "AUX"):
        return ""
    if known := [_FORMS[mark] for mark in (verb.xpos, *sorted(verb.features)) if mark in _FORMS]:
        return known[0]
    spelled = verb.form.lower()
    if spelled.endswith(("ing", "in'")) and spelled != verb.lemma:
        return "ing"
    if "VerbForm=Part" in verb.features:
        return "participle"
    clause = verb.head if verb.head and verb.kind in ("aux", "cop") else verb
    if clause.having(*_SUBJECTS) or spelled.endswith("s"):
        return "finite"
    if spelled == verb.lemma:
        return "base"
    return "participle" if verb.relation in ("acl", "advcl", "xcomp") else "finite"


def _clause_form(clause: Word) -> str:
    """That of its first verb, or "to" for an infinitive."""
    if any(mark.lemma == "to" and mark.upos == "PART" for mark in clause.having("mark")):
        return "to"
    return _form([*clause.having("aux", "cop"), clause][0])


def _is_wh(phrase: Word) -> bool:
    inner = phrase.having("det", "nmod:poss", "advmod", "amod")
    return phrase.lemma in _WH_WORDS or "PronType=Rel" in phrase.features or any(map(_is_wh, inner))


def _has_preposition(phrase: Word) -> bool:
    marks = {mark.lemma for mark in phrase.having("mark", "case")}
    return bool(marks) and not marks & _NOT_PREPOSITIONS


def _predicate(word: Word) -> str:
    form = _clause_form(word)
    if form == "to":
        return "VTOP"
    if form in ("", "ing") and _has_preposition(word):
        return "PP"
    if form == "participle" or (not form and word.upos == "ADJ"):
        return "AP"
    return "VGP" if form == "ing" else "VBASEP" if form else "NP"


def _is_question(word: Word) -> bool:
    """UD makes the wh-word of `wonder why it fell` an object or an adverb, with a clause below."""
    if word.lemma not in ("why", "how") or word.kind not in ("obj", "advmod"):
        return False
    return word.lemma == "why" or bool(word.having("acl", "advcl"))


def _complement(word: Word, pos: str) -> str | None:
    """What a dependent to the right of its head is in the head's frame, if anything."""
    kind, _, subtype = word.relation.partition(":")
    if subtype in ("relcl", *_BARE):
        return None
    phrase, clause = ("nmod", "acl") if pos == "noun" else ("obl", "advcl")
    if kind == phrase or (
        kind == clause and _clause_form(word) == "ing" and _has_preposition(word)
    ):
        return "PP"
    if pos == "verb" and _is_question(word):
        return "SBAR"
    if kind in ("obj", "iobj") and pos != "noun":
        return "NP"
    if pos == "verb":
        if kind == "xcomp":
            return _predicate(word)
        if kind == "expl" and word.lemma == "it":
            return "NP"
        return "PART" if word.relation == "compound:prt" else "SBAR" if kind == "ccomp" else None
    if kind not in (("acl",) if pos == "noun" else ("ccomp", "xcomp", "csubj")):
        return None
    if (form := _clause_form(word)) == "to":
        return "VTOP"
    is_full = pos != "noun" or word.having(*_SUBJECTS)
    return "SBAR" if form in ("finite", "base") and is_full else None


def _is_passive(verb: Word) -> bool:
    if "Voice=Pass" in verb.features or verb.having("aux:pass", "nsubj:pass", "csubj:pass"):
        return True
    if _form(verb) != "participle" or verb.having("aux", "obj", "nsubj"):
        return False
    return _is_passive(verb.head) if verb.kind == "conj" and verb.head else True


def _moved_objects(verb: Word) -> list[Word]:
    """Those before the verb, and one that it shares with another verb."""
    if verb.having("obj"):
        return [word for word in verb.having("obj", "iobj") if word.index < verb.index]
    shared = [word for relation, word in verb.enhanced if relation == "obj"]
    if verb.kind == "conj" and verb.head:
        shared += [word for word in verb.head.having("obj") if word.index > verb.index]
    return shared[:1]


def _has_moved_pp(verb: Word) -> bool:
    return any(
        word.index < verb.index
        and (cases := word.having("case"))
        and (cases[-1].index > verb.index or _is_wh(word))
        for word in verb.having("obl")
    )


def _may_hide_a_gap(clause: Word) -> bool:
    if clause.relation.endswith(":relcl"):
        before = (word for word in clause.dependents if word.index < clause.index)
        is_free = clause.head and clause.head.lemma in _WH_WORDS
        has_filler = not is_free and any(_is_wh(word) or word.lemma == "that" for word in before)
        return bool(clause.having(*_SUBJECTS)) and not has_filler
    if clause.head is None or _clause_form(clause) != "to":
        return False
    if clause.kind == "xcomp":
        return clause.head.upos == "VERB" and _may_hide_a_gap(clause.head)
    return clause.kind == "acl" or (clause.head.upos == "ADJ" and clause.kind in ("advcl", "ccomp"))


def _is_undecided(verb: Word) -> bool:
    """Whether the annotation leaves its frame open, given that nothing is marked as moved."""
    if any(word.index < verb.index for word in verb.having("xcomp")):
        return True
    if verb.having("obj", "ccomp", "xcomp") or _is_passive(verb):
        return False
    is_aside = verb.kind == "parataxis" and verb.lemma in _ASIDES and verb.having("nsubj")
    return bool(is_aside) or _may_hide_a_gap(verb)


def _part_of_speech(word: Word) -> str | None:
    """None for a word that gets no row."""
    pos = _PARTS_OF_SPEECH.get(word.upos)
    if word.kind in _NOT_HEADS or word.relation in ("nmod:poss", "nmod:desc"):
        return None
    if pos == "verb":
        return None if word.lemma == "be" or word.kind in ("amod", "aux", "cop") else pos
    is_attributive = word.kind == "amod" and word.head and word.index < word.head.index
    return None if pos == "adjective" and is_attributive else pos


def _frame(names: list[str]) -> str:
    runs = (name if name == "PP" else " ".join(run) for name, run in groupby(names))
    return " ".join(runs) or "INTRANS"


def _verb(verb: Word, complements: dict[Word, str]) -> Token | None:
    is_quoting = any(clause.index < verb.index for clause in verb.having("ccomp"))
    moved, has_moved_pp = _moved_objects(verb), _has_moved_pp(verb)
    if not (is_quoting or moved or has_moved_pp) and _is_undecided(verb):
        return None
    names = ["SBAR"] * is_quoting + ["NP"] * len(moved) + [*complements.values()]
    kinds = {
        "quote": is_quoting,
        "gerund": any(n == "PP" and _clause_form(w) == "ing" for w, n in complements.items()),
        "gap": bool(moved or has_moved_pp),
        "passive": _is_passive(verb),
        "plain": True,
    }
    subjects = [word.index for word in verb.dependents if word.relation in ("nsubj", "nsubj:pass")]
    objects = [*(word for word, name in complements.items() if name == "NP"), *moved]
    return Token(
        verb.index,
        verb.lemma,
        "verb",
        "passive" if kinds["passive"] else "active",
        _frame(names + ["PP"] * has_moved_pp),
        next(kind for kind, applies in kinds.items() if applies),
        subjects[0] if subjects else None,
        tuple(sorted(word.index for word in objects if word.index > verb.index)),
    )


def tokens_of(words: list[Word]) -> Iterator[Token]:
    for word in words:
        if (pos := _part_of_speech(word)) is None or word.having("goeswith"):
            continue
        following = (other for other in word.dependents if other.index > word.index)
        complements = {other: name for other in following if (name := _complement(other, pos))}
        if pos != "verb":
            yield Token(word.index, word.lemma, pos, "", _frame([*complements.values()]))
        elif token := _verb(word, complements):
            yield token
