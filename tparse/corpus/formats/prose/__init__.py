"""Running English prose, cut into sentences and into tokens as the BNC cuts them.

An *edition* is a set of rules. Unfinished runs resume under the one that they began with.

1. Release 0.1.
2. Adds the conventions of books: italics, elisions, and the speaker after a question.
3. Adds gaps, mentions, hashtags, emoji, and text that is already cut into tokens.
"""

from tparse.corpus.formats.prose.texts import Text, pick_sentences, split_prose
from tparse.corpus.formats.prose.tokens import GAP, tokenize

__all__ = ["GAP", "Text", "pick_sentences", "split_prose", "tokenize"]
