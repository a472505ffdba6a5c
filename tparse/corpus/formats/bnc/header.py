"""What the BNC says of a text and its speakers, in readable words. What is unknown is left out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from tparse.corpus.decoding import decode
from tparse.corpus.files import Document, Finder
from tparse.corpus.formats.bnc.editions import Edition
from tparse.corpus.tables import read_table
from tparse.errors import InputError

Facts = dict[str, str]

TURN_ELEMENT = "u"
_OF_PERSON = {"age": "speaker_age", "dialect": "speaker_dialect"}
_DATES = {"creation": "date", "date": "value", "recording": "date"}  # the attribute of each
_MODES = {"wtext": "written", "stext": "spoken"}
WITH_CONTENT = ("classCode", "author", *_OF_PERSON)
DESCRIBING = ("catRef", "person", *WITH_CONTENT, *_DATES, *_MODES)

# A code is a name, or a name and the number of one of its values.
_CODES = {
    row["code"] + (str(number) if "|" in row["values"] else ""): (row["key"], value)
    for _, row in read_table(Path(__file__).with_name("codes.tsv"))
    for number, value in enumerate(row["values"].split("|"), 1)
}
_SEXES = {"m": "male", "f": "female"}
_AGE_GROUPS = {f"Ag{n}": _CODES[f"wriaag{n + 1}"][1] for n in range(6)}
_CLASSES = ("AB", "C1", "C2", "DE")
# The columns that are taken from the tables of the Spoken BNC2014.
_KEYS_2014 = {
    "rec_year": "year",
    "gender": "speaker_sex",
    "exactage": "speaker_age",
    "agerange": "speaker_age_group",
    "socgrade": "speaker_class",
    "dialect_l3": "speaker_dialect",
    "edqual": "speaker_education",
}


class Tables(NamedTuple):
    """The facts about each text and each speaker, by identifier."""

    texts: dict[str, Facts]
    speakers: dict[str, Facts]


class Header:
    """The identifier, genre and metadata of the text being read."""

    def __init__(self, edition: Edition, text_id: str, tables: Tables | None = None) -> None:
        self._edition, self._tables = edition, tables or Tables({}, {})
        self._start_text(text_id)

    def _start_text(self, text_id: str) -> None:
        self.text_id, self.genre = text_id, self._edition.genre
        self._facts = {"mode": "spoken"} if self._edition.sentence == TURN_ELEMENT else {}
        self._facts |= self._tables.texts.get(text_id, {})
        self._people: dict[str, Facts] = {}
        self._person: Facts = {}

    def start(self, name: str, attributes: dict[str, str]) -> None:
        if name == self._edition.text:
            self._start_text(attributes.get("xml:id") or attributes.get("id") or self.text_id)
        elif name == "catRef":
            self._classify(attributes.get("targets", "").lower())
        elif name in _MODES:
            self._facts["mode"] = _MODES[name]
            self._note_codes(attributes.get("type", "").lower())
        elif name in _DATES:
            if year := re.match(r"[12]\d{3}", attributes.get(_DATES[name], "")):
                self._facts.setdefault("year", year[0])
        elif name == "person":
            social_class = attributes.get("soc", "")
            facts = {
                "speaker_sex": _SEXES.get(attributes.get("sex", "")),
                "speaker_age_group": _AGE_GROUPS.get(attributes.get("ageGroup", "")),
                "speaker_class": social_class if social_class in _CLASSES else None,
            }
            self._person = {key: value for key, value in facts.items() if value}
            self._people[attributes.get("xml:id", "")] = self._person

    def _note_codes(self, codes: str) -> None:
        self._facts.update(_CODES[code] for code in re.findall(r"\w+", codes) if code in _CODES)

    def _classify(self, targets: str) -> None:
        self._note_codes(targets)
        if not self.genre and (domain := re.search(r"\bwridom[1-9]", targets)):
            self.genre = _CODES[domain[0]][1]
        elif not self.genre and re.search(r"\b(spo|sde|scg|demog)", targets):
            self.genre = "spoken"

    def content(self, name: str, written: str) -> None:
        """The characters in one of the elements `WITH_CONTENT`."""
        if not (value := " ".join(written.split())):
            return
        if name == "classCode":
            self.genre = value
        elif name == "author":
            self._facts[name] = "; ".join(filter(None, [self._facts.get(name), value]))
        elif name != "age" or value.isdecimal():  # not "40+"
            self._person[_OF_PERSON[name]] = value

    def metadata(self, speaker: str) -> Facts:
        if not speaker:
            return self._facts
        person = self._people.get(speaker) or self._tables.speakers.get(speaker, {})
        return self._facts | {"speaker": speaker} | person


class Register:
    """The tables of the Spoken BNC2014, which lie in `metadata`, beside the folder `tagged`."""

    def __init__(self) -> None:
        self._finder = Finder()
        self._tables: dict[str, Tables] = {}

    def tables(self, document: Document) -> Tables | None:
        if not document.address:
            return None
        file, name = document.address
        archive = None if file == name else file
        above = name.rsplit("/", 2)[0] if archive else str(Path(name).resolve().parent.parent)
        if above not in self._tables:
            texts, speakers = (dict(self._facts(archive, above, k)) for k in ("text", "speaker"))
            self._tables[above] = Tables(texts, speakers)
        return self._tables[above]

    def _facts(self, archive: str | None, above: str, kind: str) -> Iterator[tuple[str, Facts]]:
        def rows(name: str) -> list[list[str]]:
            path = f"{above}/metadata/{name}" if archive else str(Path(above, "metadata", name))
            text = "".join(decode(self._finder.document(archive or path, path)))
            return [[cell.strip() for cell in line.split("\t")] for line in text.split("\n")]

        with suppress(InputError, KeyError):
            fields = rows(f"metadata-fields-{kind}.txt")
            names = [row[1] for row in fields if len(row) > 1 and row[0].isdecimal()]
            for identifier, *cells in rows(f"bnc2014spoken-{kind}data.tsv"):
                yield (
                    identifier,
                    {
                        _KEYS_2014[name]: _readable(name, cell)
                        for name, cell in zip(names, cells, strict=False)
                        if name in _KEYS_2014 and cell.lower() not in ("", "unknown", "unspecified")
                    },
                )


def _readable(column: str, cell: str) -> str:
    if column == "gender":
        return _SEXES.get(cell.lower(), cell)
    return cell.replace("_", "-") if column == "agerange" else cell
