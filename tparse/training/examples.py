"""Examples from any corpus, by parsing the sentences that may have the word."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import torch

from tparse.corpus import Corpus, Sentence, lemmatize
from tparse.lexicon.examples import Quotation, ranked
from tparse.lexicon.lookup import INFLECTIONS
from tparse.models.valence import ValenceModel
from tparse.training.lexicon import parsed_lexicon


class Example(NamedTuple):
    """The word is the token at `index`, and its phrase ends before the token at `end`."""

    lemma: str
    pos: str
    voice: str
    frame: str
    probability: float
    sentence: Sentence
    index: int  # type: ignore[assignment]
    end: int

    def quotation(self) -> Quotation:
        sentence = self.sentence
        place = sentence.text, sentence.id, self.index, sentence.genre
        return Quotation(*self[:5], *place, self.end, sentence.tokens)


def sentences_with(corpus: Corpus, lemma: str, pos: str) -> Corpus:
    """Those with the lemma, or with a form that may be its own. Parsing settles which are."""
    has_lemmas, heads = "" not in corpus.lemmas.names, {lemma.lower(), *lemma.lower().split()[:1]}

    def may_be(form: str) -> bool:
        if form in heads or (has_lemmas and form[:2] != lemma[:2].lower()):
            return form in heads
        return any(lemmatize(form, tag) in heads for tag in INFLECTIONS[pos])

    forms = [may_be(form.lower()) for form in corpus.forms.names]
    lemmas = [name.lower() in heads for name in corpus.lemmas.names]
    is_form, is_lemma = (torch.tensor(c, dtype=torch.bool, device="cpu") for c in (forms, lemmas))
    tokens = (is_form[corpus.forms.ids] | is_lemma[corpus.lemmas.ids]).nonzero().squeeze(1)
    sentences = torch.searchsorted(corpus.offsets, tokens, right=True).unique_consecutive() - 1
    return corpus.select(sentences)


def find_examples(
    model: ValenceModel,
    corpus: Corpus,
    lemma: str,
    *,
    pos: str = "verb",
    frame: str | None = None,
    voice: str | None = None,
    limit: int = 3,
    advance: Callable[[int], object] = lambda tokens: None,
) -> list[Example]:
    """Up to `limit` examples of each frame, or of one, the commonest frames first.

    Sure ones are preferred, and sentences that are easy to read alone.
    """
    corpus = sentences_with(corpus, lemma, pos)
    lexicon = parsed_lexicon(model, corpus, advance)
    found = ranked(lexicon, lemma, pos=pos, frame=frame, voice=voice, limit=limit, everything=True)
    return [Example(*e[:4], c.probability, corpus[c.number], c.token, c.end) for e, c in found]
