"""Gives any tagged corpus the C5 tags and the lemmas that the English grammar needs."""

from __future__ import annotations

import logging
from dataclasses import replace

import torch
from torch import Tensor

from tparse.corpus.builder import Numbering
from tparse.corpus.columns import column_of, counts_of, spread
from tparse.corpus.corpus import Column, Corpus
from tparse.corpus.files import Source
from tparse.corpus.lemma_columns import fill_lemmas
from tparse.corpus.notices import is_news
from tparse.corpus.tagsets.rules import (
    Choice,
    Neighbour,
    Rule,
    bundled_rules,
    is_c5,
    plain_tag,
    plain_word,
    read_rules,
)
from tparse.errors import InputError
from tparse.ragged import group_by

log = logging.getLogger(__name__)

EDGE = "<s>"  # the word that rules see beyond either end of a sentence

_MAX_REPEATS = 12


def to_c5(corpus: Corpus, table: Source | None = None) -> Corpus:
    """The same tokens with C5 tags, and with lemmas wherever the corpus has none.

    Where the source tag, the word and its neighbours do not decide, the choices are joined by
    hyphens, the likeliest first. `table` replaces the bundled table for the corpus's tag set. Tags
    that the table lacks become UNC, and are reported.
    """
    if not corpus.n_tokens:
        return replace(corpus, tagset="c5")
    if corpus.tagset == "none":
        raise InputError("the corpus has no tags; a model trained on tagged text can supply them")
    if corpus.tagset == "other" and table is None:
        raise InputError(
            f"the tags ({_listed(counts_of(corpus.tags), 5)}) are not C5, C7, Penn, Brown or "
            "UPOS; name the tag set, or a table that maps it to C5, with --tagset (none drops "
            "the tags); if they came from the wrong column, name the --columns"
        )
    if table is None and corpus.tagset == "c5":
        tags = _mend_strays(corpus)
    else:
        rules = bundled_rules(corpus.tagset) if table is None else read_rules(table)
        rewriter = _Rewriter(corpus)
        names = list(map(plain_tag, corpus.tags.names))
        if table is None and corpus.tagset == "c7":
            doubts = {tag: rule for tag in corpus.tags.names if (rule := _doubt(tag, rules))}
            names = [tag if tag in doubts else plain_tag(tag) for tag in corpus.tags.names]
            rules = [*rules, *doubts.values()]
        elif table is not None:  # which may list a tag with an underscore whole
            listed = set().union(*(rule.tags.literals for rule in rules))
            names = [
                tag.upper() if "_" in tag and tag.upper() in listed else plain_tag(tag)
                for tag in corpus.tags.names
            ]
        plain = spread(column_of(names), corpus.tags.ids)
        tags, unmatched = rewriter.apply(rules, plain, "UNC")
        _report(corpus.tags.select(unmatched))
        for step in ("context", "auxiliaries"):
            tags, _ = rewriter.apply(bundled_rules(step), tags)
    return fill_lemmas(replace(corpus, tags=tags, tagset="c5"))


def _doubt(tag: str, rules: list[Rule]) -> Rule | None:
    """A rule that keeps the choices in a tag such as COCA's `vvd_vvn`."""
    parts = map(plain_tag, tag.split("_")) if "_" in tag else ()
    found = (next((r.c5 for r in rules if part in r.tags and not r.words), "") for part in parts)
    choices = "-".join(dict.fromkeys(filter(None, found)))
    return Rule(Choice([tag]), None, [], [], choices) if choices else None


def _listed(counts: dict[str, int], most: int) -> str:
    tags = sorted(counts, key=lambda tag: -counts[tag])
    listed = [f"{tag[:20] or '(no tag)'} {counts[tag]:,}" for tag in tags[:most]]
    return ", ".join(listed) + (f" and {len(tags) - most} more" if len(tags) > most else "")


def _report(unknown: Column) -> None:
    """A token with no tag at all is the reader's to report."""
    if counts := {tag: n for tag, n in counts_of(unknown).items() if tag and is_news(("tag", tag))}:
        log.warning("unknown tags, read as UNC: %s", _listed(counts, 50))


def _mend_strays(corpus: Corpus) -> Column:
    """C5 is looked at tag by tag, so that the BNC passes through at no cost."""
    if all(map(is_c5, corpus.tags.names)):
        return corpus.tags

    def mend(tag: str) -> str:
        strays = (rule.c5 for rule in bundled_rules("c5") if tag in rule.tags)
        return tag if is_c5(tag) else next(strays, "")

    mended = [mend(tag.upper()) for tag in corpus.tags.names]
    unknown = torch.tensor([not tag for tag in mended], device="cpu").index_select(
        0, corpus.tags.ids
    )
    _report(corpus.tags.select(unknown))
    return spread(column_of(tag or "UNC" for tag in mended), corpus.tags.ids)


class _Rewriter:
    """Tries each rule on all the tokens of a tag at once."""

    def __init__(self, corpus: Corpus) -> None:
        self._offsets = corpus.offsets
        self._numbers = Numbering({EDGE: 0})
        form_word = [self._numbers[plain_word(form)] for form in corpus.forms.names]
        self._words = torch.tensor(form_word, dtype=torch.int32, device="cpu").index_select(
            0, corpus.forms.ids
        )
        self._masks: dict[Choice, Tensor] = {}

    def apply(
        self, rules: list[Rule], tags: Column, default: str | None = None
    ) -> tuple[Column, Tensor]:
        """The new tags, and the tokens that no rule fits: these get `default` or keep their tag."""
        offsets, order = group_by(tags.ids, len(tags.names))
        names, new = Numbering(), torch.empty_like(tags.ids)
        unmatched = []
        for tag, tokens in zip(tags.names, order.split(offsets.diff().tolist()), strict=True):
            for rule in rules:
                if len(tokens) and tag in rule.tags:
                    fits = self._fits(rule, tokens, tags)
                    if fits.any():
                        new[tokens[fits]] = names[rule.c5]
                        tokens = tokens[~fits]
            if len(tokens):
                new[tokens] = names[default or tag]
            unmatched.append(tokens)
        return Column(new, list(names)), torch.cat(unmatched)

    def _word_mask(self, choice: Choice) -> Tensor:
        if choice not in self._masks:
            chosen = [self._numbers[word] for word in choice.literals if word in self._numbers]
            if choice.pattern:
                chosen += [n for w, n in self._numbers.items() if choice.pattern.fullmatch(w)]
            self._masks[choice] = torch.zeros(len(self._numbers), dtype=torch.bool, device="cpu")
            self._masks[choice][chosen] = True
        return self._masks[choice]

    def _fits(self, rule: Rule, tokens: Tensor, tags: Column) -> Tensor:
        fits = torch.ones_like(tokens, dtype=torch.bool)
        if rule.words:
            fits = self._word_mask(rule.words)[self._words[tokens]]
        for step, neighbours in ((-1, rule.before), (1, rule.after)):
            if neighbours:
                fits[fits.clone()] = self._context_fits(neighbours, tokens[fits], step, tags)
        return fits

    def _context_fits(
        self, neighbours: list[Neighbour], tokens: Tensor, step: int, tags: Column
    ) -> Tensor:
        sentences = torch.searchsorted(self._offsets, tokens, right=True)
        starts, ends = self._offsets[sentences - 1], self._offsets[sentences]
        places = tokens + step
        fits = torch.ones_like(tokens, dtype=torch.bool)
        for neighbour in neighbours:
            word_mask = self._word_mask(neighbour.words)
            tag_mask = torch.tensor([tag in neighbour.tags for tag in tags.names], device="cpu")
            for _ in range(_MAX_REPEATS if neighbour.repeats else 1):
                inside = (starts <= places) & (places < ends)
                at = torch.where(inside, places, tokens)
                found = word_mask[self._words[at]] | tag_mask[tags.ids[at]]
                found = torch.where(inside, found, word_mask[0])
                if not neighbour.repeats:
                    fits &= found
                elif not found.any():
                    break
                places += step * found
        return fits
