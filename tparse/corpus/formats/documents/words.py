"""The lists in `words.txt`."""

from pathlib import Path

from tparse.corpus.word_lists import read_word_lists

WORDS = {
    heading: frozenset(words)
    for heading, words in read_word_lists(Path(__file__).with_name("words.txt")).items()
}
