"""The list of a run's sentences that had no parse at their last visit, or were split."""

from __future__ import annotations

import io
import logging
from pathlib import Path

from torch import Tensor

from tparse.display.tables import write_tsv
from tparse.training.files import write_text
from tparse.training.segments import Segments

log = logging.getLogger(__name__)

_SAID = {
    "unparsed": "had no parse",
    "split": "were too long and were split",
    "ambiguous": "were too ambiguous and were split",
}


def report_problems(
    path: Path, segments: Segments, max_length: int, unparsed: Tensor, ambiguous: Tensor
) -> None:
    rows: dict[str, list[dict[str, object]]] = {problem: [] for problem in _SAID}
    total = 0
    for corpus, (failed, cut) in segments.located(unparsed.sort()[0], ambiguous.sort()[0]):
        total, lengths = total + len(corpus), corpus.lengths
        long = (lengths > max_length).nonzero().squeeze(1)
        for problem, sentences in zip(_SAID, (failed, long, cut), strict=True):
            names = (column.strings(sentences) for column in (corpus.texts, corpus.sentence_ids))
            for *pair, length in zip(*names, lengths[sentences].tolist(), strict=True):
                text, sentence = (" ".join(name.split()) for name in pair)
                row = {"text": text, "sentence": sentence, "tokens": length, "problem": problem}
                rows[problem].append(row)
    if said := [f"{len(own):,} {_SAID[problem]}" for problem, own in rows.items() if own]:
        table = io.StringIO()
        write_tsv([row for own in rows.values() for row in own], table)
        write_text(path, table.getvalue())
        log.warning("of %s sentences, %s; see %s", f"{total:,}", ", and ".join(said), path)
