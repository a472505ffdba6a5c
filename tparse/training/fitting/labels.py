"""What gold data says of each token, and what that says of each rule of a grammar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

from tparse.corpus import Corpus
from tparse.grammar.headed import INTRANSITIVE, PARTS_OF_SPEECH, Frame, HeadedGrammar
from tparse.lexicon import frame_name

# A token's label, if it is not a frame. UNKNOWN is a frame that the grammar lacks. ELSEWHERE is
# a verb that is passive or has a gap. NOT_A has a label for each part of speech.
UNLABELLED, UNKNOWN, ELSEWHERE, NOT_A = range(4)
FIRST_FRAME = NOT_A + len(PARTS_OF_SPEECH)


class Label(NamedTuple):
    """A token's frame, which is None if the token is not of that part of speech."""

    sentence: int  # an index into the corpus
    token: int  # counted from the sentence's start
    lemma: str
    frame: str | None
    pos: str = "verb"
    voice: str = "active"


class Gold(NamedTuple):
    """A corpus with labels."""

    corpus: Corpus
    frames: Sequence[tuple[Any, ...]]  # rows that begin as a `Label` does
    roles: Sequence[tuple[int, int, int, bool]] = ()  # sentence, head, preposition, is an argument
    # Whether `frames` has each active token of its lemmas whose complements are in place.
    is_complete: bool = False
    # Whether the labels are beyond doubt. Others may be wrong, and sway the weights only so far.
    is_trusted: bool = False

    @property
    def labels(self) -> list[Label]:
        return [Label(*row[: len(Label._fields)]) for row in self.frames]


class Labels:
    """Numbers a grammar's frames as gold tables name them, with adjacent PPs as one."""

    def __init__(self, grammar: HeadedGrammar, device: torch.device) -> None:
        self._grammar, self._device = grammar, device
        named = {frame: frame._replace(name=frame_name(frame.name)) for frame in grammar.frames}
        self.frames = list(dict.fromkeys(named.values()))
        self._numbers = {frame: n for n, frame in enumerate(self.frames, FIRST_FRAME)}
        self.of_frames = torch.tensor([self._numbers[f] for f in named.values()], device=device)
        parts = [PARTS_OF_SPEECH.index(frame.pos) for frame in self.frames]
        self.parts = torch.tensor([-1] * FIRST_FRAME + parts, device=device)  # [label]
        taking = [frame.name != INTRANSITIVE for frame in self.frames]
        self.has_complements = torch.tensor([False] * FIRST_FRAME + taking, device=device)
        # [label, expansion]: 1 if it is the token's frame, and -1 if the label rules it out
        shape = FIRST_FRAME + len(self.frames), len(grammar.expansion_frame)
        verdicts = torch.zeros(shape, dtype=torch.int8, device="cpu")
        for rule, frame in enumerate(grammar.expansion_frame):
            if frame:
                verdicts[self._numbers[named[frame]], rule] = 1
                verdicts[NOT_A + PARTS_OF_SPEECH.index(frame.pos), rule] = -1
                if frame.voice == "active" and not grammar.moved[grammar.expansion_pool[rule]]:
                    verdicts[ELSEWHERE, rule] = -1
        # A noun with no complement need head no phrase, as in `left last week`.
        is_framing = verdicts[FIRST_FRAME:].sum(0)
        for frame, number in self._numbers.items():
            if frame.pos == "noun" and frame.name == INTRANSITIVE:
                verdicts[number] -= is_framing
        self.verdicts = verdicts.to(device)

    def number(self, label: Label) -> int:
        if label.frame is None:
            return NOT_A + PARTS_OF_SPEECH.index(label.pos)
        return self._numbers.get(Frame(label.pos, label.voice, label.frame), UNKNOWN)

    def of_tokens(self, gold: Gold, corpus: Corpus, with_non_verbs: bool) -> Tensor:
        """`corpus` is the gold one in the grammar's tags, which may also say what is no verb."""
        tags, rows = corpus.tags.names, gold.labels
        labels = torch.full((corpus.n_tokens,), UNLABELLED, device="cpu")
        if gold.is_complete:
            lemmas = {row.lemma.lower() for row in rows}
            is_covered = labels.new_tensor([name.lower() in lemmas for name in corpus.lemmas.names])
            is_verb = labels.new_tensor([tag in self._grammar.verb_tags for tag in tags])
            labels[(is_covered[corpus.lemmas.ids] & is_verb[corpus.tags.ids]) == 1] = ELSEWHERE
        if with_non_verbs:
            is_other = labels.new_tensor(["V" not in {t[:1] for t in n.split("-")} for n in tags])
            labels[is_other[corpus.tags.ids] == 1] = NOT_A + PARTS_OF_SPEECH.index("verb")
        starts = corpus.offsets.tolist()
        tokens = [starts[row.sentence] + row.token for row in rows]
        labels[tokens] = labels.new_tensor([self.number(row) for row in rows])
        return labels.to(self._device)
