"""The valence lexicon: a corpus's counts, with the questions that are asked of them."""

from tparse.lexicon import (
    association,
    collocations,
    comparison,
    estimates,
    examples,
    lookup,
    norms,
    similarity,
    tokens,
)
from tparse.lexicon.counts import Counts


class Lexicon(Counts):
    """How often each word of a corpus takes each frame."""

    parts_of_speech = lookup.parts_of_speech
    lookup = lookup.lookup
    estimates = estimates.estimates
    collocates = collocations.collocates
    norms = norms.norms
    verbs_taking = association.verbs_taking
    compare = comparison.compare
    similar = similarity.similar
    examples = examples.examples
    tokens = tokens.tokens
