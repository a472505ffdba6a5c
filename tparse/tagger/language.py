"""Notices text that is not English."""

from __future__ import annotations

import logging

import torch

from tparse.corpus import Corpus
from tparse.tagger.hanta import additions, english

log = logging.getLogger(__name__)

_PLAINLY_ENGLISH = 0.05  # the share of telltale words that settles it; English prose has 0.2
_FOREIGN, _MIN_FOREIGN = 0.15, 3  # the share of other languages' telltales, and different ones
_KNOWN = 0.5  # the least share of an English text's words that the dictionary has
_MIN_UNKNOWN = 4  # different words
_MIN_TEXT_TOKENS = 200  # a shorter text is judged only together with the others
_SAMPLE_TOKENS = 2000  # of a text
_NAMED = 3


def _is_foreign(forms: list[str]) -> bool:
    """Names, numbers, symbols and codes say nothing about the language."""
    words = [form for form in forms if form.isalpha() and form == form.lower() and len(form) > 1]
    words += [form for form in forms if len(form) == 1 and form.isalpha() and not form.isascii()]
    if len(set(words)) < _MIN_UNKNOWN:
        return False
    foreign = set(additions()["foreign"]).intersection(words)
    if len(foreign) >= _MIN_FOREIGN and sum(w in foreign for w in words) > _FOREIGN * len(words):
        return True
    unknown = [word for word in words if word not in english().words]
    return len(set(unknown)) >= _MIN_UNKNOWN and len(unknown) > (1 - _KNOWN) * len(words)


def foreign_texts(corpus: Corpus) -> list[str] | None:
    """The texts that do not look like English: an empty list for all, and None for none.

    Most English shows itself by its commonest words. Only the rest needs the dictionary.
    """
    telltales = set(additions()["telltales"])
    telltales |= {word.capitalize() for word in telltales} | {word.upper() for word in telltales}
    tells = corpus.forms.by_name(telltales.__contains__).index_select(0, corpus.forms.ids)
    texts, sizes = corpus.texts.ids.unique_consecutive(return_counts=True)
    edges = corpus.offsets[torch.cat([sizes.new_zeros(1), sizes.cumsum(0)])]
    long = (edges.diff() >= _MIN_TEXT_TOKENS).nonzero()[:, 0]

    def is_foreign(start: int, end: int) -> bool:
        sample = slice(start, end, 1 + (end - start) // _SAMPLE_TOKENS)
        is_plain = int(tells[sample].sum()) >= _PLAINLY_ENGLISH * len(tells[sample])
        return not is_plain and _is_foreign(corpus.forms.strings(sample))

    places = torch.stack([texts[long], edges[long], edges[long + 1]], 1).tolist()
    foreign = [corpus.texts.names[text] for text, start, end in places if is_foreign(start, end)]
    if 0 < len(foreign) < len(places):
        return list(dict.fromkeys(foreign))
    return [] if is_foreign(0, corpus.n_tokens) else foreign or None


def warn_unless_english(corpus: Corpus) -> bool:
    """Whether it warned."""
    if (texts := foreign_texts(corpus)) is None:
        return False
    more = f" and {len(texts) - _NAMED:,} more" if len(texts) > _NAMED else ""
    log.warning(
        "%s does not look like English, which the grammar is for: its frames will mean little",
        f"the text of {', '.join(texts[:_NAMED])}{more}" if texts else "the text",
    )
    return True
