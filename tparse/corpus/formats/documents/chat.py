"""CHAT, the transcripts of CHILDES and TalkBank (MacWhinney 2000). An utterance is a sentence."""

from __future__ import annotations

import re
from collections.abc import Iterator

from tparse.corpus.formats.documents.cleaning import clean
from tparse.corpus.formats.prose import GAP, Text
from tparse.corpus.formats.stream import TextStream

_ITEM = re.compile(r"\[[^\[\]]*\]|[<>]|[^\s<>\[\]]+")
# The times of the recording, and the marks of overlap and linking, which have angle brackets too.
_NOT_SAID = re.compile(r"\x15[^\x15]*\x15|•[^•]*•|(?<!\S)\d+_\d+(?!\S)|\+<|↫[^↫]*↫")
_RETRACED = re.compile(r"\[(?:/+|/[-?]|e)\]")
_REPLACEMENT = re.compile(r"\[::? ([^\]]+)\]")
_ENDING = re.compile(r"\+[./\"!?=]*([.?!])")
# Within a word: the mark of a special form, omitted sounds, and prosody.
_WITHIN = re.compile(r"@\S*|\$\w\S*|[():^ˈˌ↑↓≠⌈⌉⌊⌋°∆∇⁎⁇☺∙‹›⇗↗→↘⇘≈≋\x01\x02]")
_AGE = re.compile(r"(\d+);(\d*)")
_ID_FIELDS = {1: "corpus", 3: "age", 4: "sex", 5: "group", 6: "ses", 7: "role", 8: "education"}


def _word(item: str) -> str:
    if item in ("xxx", "yyy", "www", "xx", "yy"):
        return GAP
    if ending := _ENDING.fullmatch(item):
        return ending[1]
    if item in ("‡", "„"):
        return ","
    # Fillers, fragments and events; words that were not said; links; pauses.
    if re.match(r"[&+#]|0(?!\d)|\([\d:.]+\)$", item):
        return ""
    return _WITHIN.sub("", item).replace("+", "-").replace("_", " ")


def _said(utterance: str) -> str:
    """Its words, less what was retraced, and with the transcriber's replacements."""
    groups: list[list[str]] = [[]]  # a code applies to the last word, or the last <group>
    for item in _ITEM.findall(_NOT_SAID.sub(" ", utterance)):
        if item == "<":
            groups.append([])
        elif item == ">":
            if len(groups) > 1:
                inner = groups.pop()
                groups[-1].append(" ".join(inner))
        elif item[0] != "[":
            groups[-1].append(_word(item))
        elif _RETRACED.fullmatch(item):
            groups[-1][-1:] = [""]
        elif replacement := _REPLACEMENT.fullmatch(item):
            groups[-1][-1:] = [" ".join(map(_word, replacement[1].split()))]
    return " ".join(word for group in groups for word in group if word)


def _tiers(stream: TextStream) -> Iterator[tuple[str, str]]:
    """Each line's label and content. A line that starts with white space continues the last."""
    tier = ""
    for line in stream.lines():
        if line.startswith(("@", "*", "%")):
            yield tier.partition(":")[::2]
            tier = ""
        tier += f"{line} "
    yield tier.partition(":")[::2]


def _participant(content: str) -> tuple[str, dict[str, str]]:
    fields = [field.strip() for field in content.split("|")] + [""] * 9
    about = {name: fields[place] for place, name in _ID_FIELDS.items() if fields[place]}
    if age := _AGE.match(about.get("age", "")):
        about["age_months"] = str(12 * int(age[1]) + int(age[2] or 0))
    return fields[2], about


def read_chat(stream: TextStream) -> Iterator[Text]:
    speakers: dict[str, dict[str, str]] = {}
    session: dict[str, str] = {}
    for label, content in _tiers(stream):
        if label == "@Participants":
            for code, *names in filter(None, map(str.split, content.split(","))):
                speakers.setdefault(code, {"role": names[-1]} if names else {})
        elif label == "@ID":
            code, about = _participant(content)
            speakers[code] = speakers.get(code, {}) | about
            if speakers[code].get("role") == "Target_Child" and "age_months" in about:
                session.setdefault("child_age_months", about["age_months"])
        elif label.startswith("*") and re.search(rf"\w|{GAP}", said := _said(content)):
            about = {"speaker": label[1:], **speakers.get(label[1:], {}), **session}
            yield Text(stream.document.identifier, about, [clean(said)], stream, utterances=True)
