"""Turns the rows that an E-step noted into a token table, a shard at a time."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.corpus.spellings import other_spellings
from tparse.estimation import sum_by
from tparse.estimation.grouping import group_keys
from tparse.lexicon.columns import Columns, order_of
from tparse.lexicon.database import storable
from tparse.lexicon.token_files import PLACES, UNIT, Name, TableWriter, new_table
from tparse.models.valence.output import best_of_groups, probabilities_of, take
from tparse.models.valence.parameters import Parameters
from tparse.models.valence.phrases import complement_kinds
from tparse.models.valence.readability import Seen, example_scores
from tparse.models.valence.slots import SLOT_BITS
from tparse.models.valence.spans import FIELDS, FIRST, KIND, LAST, MARKER, WORD
from tparse.ragged import NONE, offsets_of, ranges, rows_of

_FRAME_BITS = 12 + SLOT_BITS
_SEPARATORS = frozenset([*",:;-–—", "--"])  # no phrase begins with one
# By tag set, how the tags of pronouns begin; and those that are pronouns at the end of a phrase.
_PRONOUNS = {
    "c5": (("PN", "EX0"), ("DT", "CJT", "DPS")),
    "c7": (("PN", "PP", "EX"), ("DD", "CST")),
    "penn": (("PRP", "WP", "EX"), ("DT", "WDT")),
    "brown": (("PN", "PP", "WP", "EX"), ("DT", "WDT")),
    "upos": (("PRON",), ("DET",)),
}


def _checksums(corpus: Corpus) -> np.ndarray:
    """Each sentence's `checksum`."""
    codes = map(zlib.crc32, map(str.encode, storable(corpus.forms.names)))
    terms = take(torch.from_numpy(np.fromiter(codes, np.int64)), corpus.forms.ids)
    starts = take(corpus.offsets, rows_of(corpus.offsets))
    terms *= torch.arange(1, corpus.n_tokens + 1, device="cpu") - starts
    return offsets_of(terms & (1 << 32) - 1)[corpus.offsets].diff().numpy().astype(np.uint32)


def _parts(corpus: Corpus, known: dict[tuple[str, str, str], int]) -> Tensor:
    """The part of each sentence. New ones are added to those that are known."""
    columns = corpus.texts, corpus.genres, corpus.metadata
    is_first = torch.arange(len(corpus), device="cpu") == 0
    for column in columns:
        is_first[1:] |= column.ids[1:] != column.ids[:-1]
    firsts = is_first.nonzero().squeeze(1)
    parts = zip(*(column.strings(firsts) for column in columns), strict=True)
    numbers = firsts.new_tensor([known.setdefault(part, len(known)) for part in parts])
    return numbers[is_first.cumsum(0) - 1]


def _words(parameters: Parameters, corpus: Corpus) -> Tensor:
    """The model's number for each token's lemma, or for its form if it has none."""
    numbers, spelling = parameters.vocabulary.numbers, parameters.grammar.terminals.spelling

    def number(lemma: str) -> int:
        if (found := numbers.get(spelling(lemma))) is not None:
            return found
        return next((numbers[other] for other in other_spellings(lemma) if other in numbers), NONE)

    words = take(corpus.lemmas.by_name(number, np.int32), corpus.lemmas.ids)
    if "" in corpus.lemmas.names:
        forms = corpus.forms.by_name(lambda form: number(form.lower()), np.int32)
        forms = take(forms, corpus.forms.ids)
        return forms.where(corpus.lemmas.ids == corpus.lemmas.names.index(""), words)
    return words


def _arguments(
    corpus: Corpus, kinds: list[str], words: Tensor, places: Tensor, spans: Tensor
) -> dict[str, Tensor]:
    """The columns of the subject and the complements of the tokens at some places."""
    always, at_end = _PRONOUNS.get(corpus.tagset, ((), ()))
    pronouns = corpus.tags.by_name(
        lambda tag: 2 if tag.startswith(always) else tag.startswith(at_end), np.int8
    )
    is_separator = corpus.forms.by_name(_SEPARATORS.__contains__)
    is_nominal = spans.new_tensor([kind in ("", "NP", "PP") for kind in kinds], dtype=torch.bool)
    columns = {}
    for place, whole in zip(PLACES, spans.permute(1, 2, 0).contiguous(), strict=True):
        rows = (whole[FIRST] < whole[LAST]).nonzero().squeeze(1)
        own, origins = whole.index_select(1, rows).long(), take(places, rows)
        is_trimmed = take(is_separator, take(corpus.forms.ids, origins + own[FIRST]))
        is_trimmed &= own[FIRST] + 1 < own[LAST]
        heads, has_head = origins + own[WORD], own[WORD] != 0
        is_pronoun = take(pronouns, take(corpus.tags.ids, heads)) + (own[WORD] + 1 == own[LAST]) > 1
        may_be_pronoun = has_head & take(is_nominal, own[KIND])
        found = {
            "head": take(words, heads).where(has_head, NONE),
            "pronoun": is_pronoun.to(torch.int8).where(may_be_pronoun, NONE),
        }
        if place != "subject":
            found["marker"] = take(words, origins + own[MARKER]).where(own[MARKER] != 0, NONE)
            columns[f"{place}_kind"] = whole[KIND]
        columns[f"{place}_start"] = whole[FIRST].index_add_(0, rows, is_trimmed.short())
        columns[f"{place}_end"] = whole[LAST]
        for field, values in found.items():
            blank = values.new_full((len(places),), NONE)
            columns[f"{place}_{field}"] = blank.index_copy_(0, rows, values)
    return columns


class _Readings:
    """The names that each row's frame may have, since a PP may be an argument or an adjunct.

    A reading has its `rows`, its `words`, its `names` among those known, and its `posteriors`.
    """

    def __init__(
        self, parameters: Parameters, rows: Mapping[str, Tensor], known: dict[Name, int]
    ) -> None:
        keys, uses = group_keys(rows["word"].long() << _FRAME_BITS | rows["frame"])
        codes = keys & (1 << _FRAME_BITS) - 1
        given = keys >> _FRAME_BITS, codes >> SLOT_BITS, codes & (1 << SLOT_BITS) - 1
        heads, frames, slots = (column.to(parameters.device) for column in given)
        fine, *columns = parameters.inventories.read("fine", heads, frames, slots)
        owners, numbers, shares = (column.cpu() for column in columns)
        self._n_fine, surface = max(len(fine), 1), parameters.grammar.frames
        pairs, places = group_keys(given[1][owners] * self._n_fine + numbers)
        both = (divmod(pair, self._n_fine) for pair in pairs.tolist())
        named = (Name._make((*surface[s], fine[f].name)) for s, f in both)
        names = [known.setdefault(name, len(known)) for name in named]

        offsets = offsets_of(owners.bincount(minlength=len(keys)))
        self.rows, chosen = ranges(take(offsets, uses), take(offsets.diff(), uses))
        self.words = take(rows["word"], self.rows).long()
        self.names, self._n_names = take(pairs.new_tensor(names)[places], chosen), len(known) + 1
        self.posteriors = take(rows["posterior"], self.rows) * take(shares, chosen)
        self._fine = take(numbers, chosen)

    def likeliest(self, tokens: Tensor) -> Tensor:
        """For each row, the name whose fine frame is likeliest over all the rows of its token."""
        keys, groups = group_keys(take(tokens, self.rows) * self._n_fine + self._fine)
        support = take(sum_by(groups, self.posteriors, len(keys)), groups)
        return take(self.names, best_of_groups(self.rows, support, len(tokens)))

    def counts(self, parts: Tensor) -> dict[str, Tensor]:
        """The posteriors, added up by word, name and part, in that order."""
        first, last = map(int, parts.aminmax()) if len(parts) else (0, 0)
        entries, width = self.words * self._n_names + self.names, last + 1 - first
        keys, groups = group_keys(entries * width + take(parts - first, self.rows))
        entries = keys // width
        return {
            "word": (entries // self._n_names).int(),
            "name": (entries % self._n_names).int(),
            "part": (keys % width + first).int(),
            "count": sum_by(groups, self.posteriors, len(keys)).float(),
        }


def _no_rows() -> dict[str, Tensor]:
    names = "sentence", "index", "word", "frame", "posterior", "end"
    none = torch.empty(0, dtype=torch.int64, device="cpu")
    return dict.fromkeys(names, none) | {"spans": none.short().view(0, len(PLACES), FIELDS)}


def _numpy(columns: Mapping[str, Tensor]) -> Columns:
    return {name: column.numpy() for name, column in columns.items()}


def _add_shard(
    writer: TableWriter, parameters: Parameters, corpus: Corpus, rows: Mapping[str, Tensor]
) -> None:
    grammar, parts = parameters.grammar, _parts(corpus, writer.parts)
    readings = _Readings(parameters, rows, writer.names)
    counts = readings.counts(take(parts, rows["sentence"]))
    all_places = take(corpus.offsets, rows["sentence"]) + rows["index"]

    listed = rows["end"].nonzero().squeeze(1)
    listed = take(listed, torch.from_numpy(order_of(take(rows["word"], listed).numpy())))
    own = {name: take(column, listed) for name, column in rows.items()}
    sentences, frames = own["sentence"], own["frame"] >> SLOT_BITS
    is_verb = frames.new_tensor([f.pos == "verb" for f in grammar.frames], dtype=torch.bool)
    sure = probabilities_of(own["posterior"].double(), take(is_verb, frames), parameters.weights)
    seen = Seen(sentences, own["index"], own["end"] - 1, frames, sure)
    places = take(all_places, listed)
    # The parse knows better than the corpus whether `building` is a form of `build`.
    words = _words(parameters, corpus)
    words.numpy()[places.numpy()] = own["word"].numpy()
    tokens = {
        "word": own["word"].int(),
        "name": take(readings.likeliest(all_places), listed).int(),
        "part": take(parts, sentences).int(),
        "number": (sentences + writer.n_sentences).int(),
        "index": own["index"].int(),
        "end": own["end"].short(),
        "probability": (sure * UNIT).round().short(),
        "score": (example_scores(corpus, grammar.frames, seen) * UNIT).round().short(),
    } | _arguments(corpus, complement_kinds(grammar), words, places, own["spans"])
    ids = corpus.sentence_ids.strings()
    writer.add(ids, _checksums(corpus), tokens=_numpy(tokens), counts=_numpy(counts))


def write_table(
    folder: Path,
    parameters: Parameters,
    shards: Iterable[tuple[Corpus, Mapping[str, Tensor]]],
    signature: str | None,
) -> None:
    """`shards` are a tagged corpus's, in order, each with its `token_rows`, in order."""
    with new_table(folder, model=signature, kinds=complement_kinds(parameters.grammar)) as writer:
        for corpus, rows in shards:
            _add_shard(writer, parameters, corpus, rows or _no_rows())
