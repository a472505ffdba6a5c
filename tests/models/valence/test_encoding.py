import tparse
from tparse.models.valence import encoding
from tparse.models.valence.vocabulary import Vocabulary


def test_each_token_has_the_leaves_that_its_own_word_would_give(device):
    """Encoding works out most words only once for each tag."""
    model = tparse.ValenceModel(device=device)
    corpus = model.in_own_tags(tparse.read_corpus("sample"))
    encoded = encoding.encode(corpus, model.grammar, Vocabulary(["known", "the"]), model.device)
    offsets, leaves = encoded.type_offsets.tolist(), encoded.type_leaves.tolist()
    columns = (column.strings() for column in (corpus.forms, corpus.tags, corpus.lemmas))
    for number, *word in zip(encoded.token_types.tolist(), *columns, strict=True):
        own = leaves[offsets[number] : offsets[number + 1]]
        readings = encoding._readings(model.grammar, *word)
        assert [(c, encoded.words[w]) for c, w, _, _ in own] == [
            (reading.category, reading.lemma) for reading in readings
        ]
    assert encoded.words[:2] == ["known", "the"]
    assert len(encoded.words) == len({word for _, word, _, _ in leaves}) + 1
