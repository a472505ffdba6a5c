"""Tags and lemmas for text that comes without them."""

from tparse.tagger.language import warn_unless_english
from tparse.tagger.model import Tagger
from tparse.tagger.preparing import tagger_for, with_c5_tags
from tparse.tagger.spelling import respelled

__all__ = ["Tagger", "respelled", "tagger_for", "warn_unless_english", "with_c5_tags"]
