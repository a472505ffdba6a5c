"""The engine against a list of every tree, on random small headed grammars."""

import math
import random
from collections import Counter, defaultdict
from functools import cache
from itertools import combinations, pairwise, product
from typing import NamedTuple

import pytest
import torch

from tparse.corpus import corpus_from_sentences
from tparse.device import batches, set_threads
from tparse.grammar.reader import parse_grammar
from tparse.models.valence import ValenceModel, ValenceOptions
from tparse.models.valence.events import ROOT_POOL, RULES, WORDS
from tparse.training.estep import EncodedCorpus

PHRASES, TAGS, SECOND_TAG = ["S", "VP", "NC"], ["a", "b"], 0.3


class Analysis(NamedTuple):
    tree: str
    head: int
    events: tuple
    spans: tuple
    above_chunks: str  # the tree with each chunk reduced to its span and head
    tag_weight: float


def random_grammar(rng):
    rules = {("S", ("VP",), 0), ("VP", ("a",), 0), ("NC", ("b",), 0), ("VP", ("VP", "NC"), 0)}
    rules |= {("NC", ("a", "NC"), 1), ("VP", ("NC",), 0)}
    shapes = {rule[:2] for rule in rules}
    while len(rules) < 12:
        parent = rng.choice(PHRASES)
        children = tuple(rng.choices(PHRASES + TAGS, k=rng.choice([2, 2, 3, 3, 4])))
        if (parent, children) not in shapes:
            shapes.add((parent, children))
            rules.add((parent, children, rng.randrange(len(children))))
    rules = sorted(rules)
    lines = [f"%start S\n%ambiguous {SECOND_TAG}"]
    for parent, children, head in rules:
        marked = " ".join(child + "'" * (place == head) for place, child in enumerate(children))
        lines.append(f"{parent} -> {marked} [{rng.uniform(0.1, 1)}]")
    return rules, parse_grammar("\n".join(lines))


def enumerate_trees(rules, words, tags):
    @cache
    def trees(category, start, end):
        found = []
        if end == start + 1 and category in tags[start].split("-"):
            tree = f"({category} {words[start]})"
            weight = 1 if tags[start].startswith(category) else SECOND_TAG
            found.append(Analysis(tree, start, (), ((category, start, end),), tree, weight))
        for number, (parent, children, head) in enumerate(rules):
            if parent != category:
                continue
            for cuts in combinations(range(start + 1, end), len(children) - 1):
                spans = zip(children, pairwise((start, *cuts, end)), strict=True)
                for parts in product(*(trees(child, *span) for child, span in spans)):
                    word = words[parts[head].head]
                    events = [("rules", parent, number, word)] + [
                        ("words", words[part.head], children[place], parent, word)
                        for place, part in enumerate(parts)
                        if place != head
                    ]
                    above = " ".join(part.above_chunks for part in parts)
                    found.append(
                        Analysis(
                            f"({parent} {' '.join(part.tree for part in parts)})",
                            parts[head].head,
                            sum((part.events for part in parts), tuple(events)),
                            sum((part.spans for part in parts), ((parent, start, end),)),
                            str(
                                (start, end, parts[head].head)
                                if parent == "NC"
                                else (number, above)
                            ),
                            math.prod(part.tag_weight for part in parts),
                        )
                    )
        return found

    return [
        tree._replace(events=(*tree.events, ("words", words[tree.head], "S", None, None)))
        for tree in trees("S", 0, len(words))
    ]


class Case:
    """A model after one EM step, so that its weights depend on the words, and all its trees."""

    def __init__(self, seed, device):
        rng = random.Random(seed)
        rules, grammar = random_grammar(rng)
        words = [rng.choices("uvw", k=length) for length in (4, 1, 5, 0, 2, 3, 5, 4)]
        tags = [rng.choices(["a", "b", "a-b", "b-a"], [3, 3, 1, 1], k=len(row)) for row in words]
        tags[-1][1] = "unheard"
        self.corpus = corpus_from_sentences(words, tags, tagset="other")
        options = ValenceOptions("dirichlet", "absolute:discount=0.3", min_count=0)
        model = ValenceModel(grammar, options, device).extended_to(self.corpus)
        self.data, self.everything = EncodedCorpus(model, self.corpus), torch.arange(len(words))
        self.model = model.maximize(self.data.expect(model, self.everything).counts)
        self.key, self.probability = cache(self.key), cache(self.probability)
        self.trees = [
            [
                (tree, tree.tag_weight * math.prod(map(self.probability, tree.events)))
                for tree in row
            ]
            for row in (enumerate_trees(rules, *pair) for pair in zip(words, tags, strict=True))
        ]
        self.totals = [sum(p for _, p in row) for row in self.trees]

    def key(self, event):
        pool, word = self.model.grammar.pools.index, self.model.words.index
        if event[0] == "rules":
            return int(RULES.pack(category=pool(event[1]), rule=event[2], head=word(event[3])))
        _, chosen, daughter, parent, head = event
        context = {"parent": pool(parent), "head": word(head)} if parent else {"parent": ROOT_POOL}
        return int(WORDS.pack(word=word(chosen), daughter=pool(daughter), **context))

    def probability(self, event):
        key = torch.tensor([self.key(event)], device=self.model.device)
        return float(self.model.backoffs[event[0]].search(key))

    def parsed(self, **query):
        rows = zip(self.model.parse(self.corpus, **query), self.trees, self.totals, strict=True)
        for parse, trees, total in rows:
            assert parse.status == ("parsed" if trees else "failed")
            assert parse.tree.words() == parse.sentence.tokens
            if trees:
                yield parse, trees, total
            else:
                assert parse.logprob is None


@pytest.fixture(scope="module", params=range(12))
def case(request, device):
    case = Case(request.param, device)
    assert max(map(len, case.trees)) > 1
    return case


def as_dict(table):
    return dict(zip(table.keys.tolist(), table.counts.tolist(), strict=True))


def test_likelihood_and_every_count(case):
    expected = {"rules": Counter(), "words": Counter()}
    for trees, total in zip(case.trees, case.totals, strict=True):
        for tree, probability in trees:
            for event in tree.events:
                # The one rule of a category is certain, and is not counted.
                if event[0] == "words" or case.model.grammar.expansion_probability[event[2]] < 1:
                    expected[event[0]][case.key(event)] += probability / total
    tally = case.data.expect(case.model, case.everything)
    assert tally.log_likelihood == pytest.approx(sum(math.log(t) for t in case.totals if t))
    assert tally.unparsed.tolist() == [i for i, total in enumerate(case.totals) if not total]
    for name, counts in expected.items():
        assert as_dict(tally.counts[name]) == pytest.approx(dict(counts), rel=1e-9)


def test_viterbi_kbest_entropy_and_number(case):
    for parse, trees, total in case.parsed(k=7, count=True, entropy=True):
        logs = {tree.tree: math.log(probability) for tree, probability in trees}
        assert parse.logprob == pytest.approx(math.log(total))
        assert parse.tree_logprob == pytest.approx(max(logs.values()))
        assert logs[str(parse.tree)] == pytest.approx(parse.tree_logprob)
        assert [p for _, p in parse.kbest] == pytest.approx(sorted(logs.values())[::-1][:7])
        assert len({str(tree) for tree, _ in parse.kbest}) == len(parse.kbest)
        assert all(logs[str(tree)] == pytest.approx(p) for tree, p in parse.kbest)
        assert parse.parses == len(trees)
        assert parse.entropy == pytest.approx(
            -sum(p / total * math.log(p / total) for _, p in trees)
        )


def test_sum_max(case):
    for parse, trees, _ in case.parsed(decode="sum-max"):
        sums = Counter()
        for tree, probability in trees:
            sums[tree.above_chunks] += probability
        assert parse.tree_logprob == pytest.approx(math.log(max(sums.values())))
        chunks = [node for node in parse.tree.walk() if getattr(node, "label", "") == "NC"]
        assert all(child.is_preterminal for chunk in chunks for child in chunk.children)


def test_span_posteriors_and_max_recall(case):
    posteriors = defaultdict(Counter)
    for index, (trees, total) in enumerate(zip(case.trees, case.totals, strict=True)):
        for tree, probability in trees:
            for span in tree.spans:
                posteriors[index][span] += probability / total
    found = defaultdict(dict)
    for batch, distribution in case.model.distributions(case.corpus):
        columns = (column.tolist() for column in distribution.span_posteriors())
        for sentence, start, end, label, posterior in zip(*columns, strict=True):
            found[int(batch[sentence])][case.model.labels[label], start, end] = posterior
    assert found.keys() == posteriors.keys()
    for index, parse in enumerate(case.model.parse(case.corpus, decode="max-recall")):
        if case.trees[index]:
            assert found[index] == pytest.approx(dict(posteriors[index]))
            gains = {
                t.tree: sum(posteriors[index][s] for s in t.spans) for t, _ in case.trees[index]
            }
            assert gains[str(parse.tree)] == pytest.approx(max(gains.values()))


def test_samples_follow_the_posterior(case):
    n = 600
    for parse, trees, total in case.parsed(samples=n):
        drawn = Counter(str(tree) for tree, _ in parse.samples)
        assert drawn.total() == n
        assert drawn.keys() <= {tree.tree for tree, _ in trees}
        for tree, probability in trees:
            mean = n * probability / total
            assert abs(drawn[tree.tree] - mean) < 5 * math.sqrt(mean) + 3


def test_batching_and_threads_change_nothing(case, monkeypatch):
    def outcome(threads, batch_bytes):
        set_threads(threads)
        monkeypatch.setattr(batches, "CPU_BATCH_BYTES", batch_bytes)
        tally = case.data.expect(case.model, case.everything)
        trees = [
            (str(parse.tree), parse.tree_logprob)
            for decoder in ("viterbi", "sum-max")
            for parse in case.model.parse(case.corpus, decode=decoder)
        ]
        return tally.log_likelihood, trees, {n: as_dict(t) for n, t in tally.counts.items()}

    before = torch.get_num_threads()
    try:
        whole, apart = outcome(1, 1 << 30), outcome(1, 400)  # less than any sentence costs
        assert outcome(3, 1 << 30) == whole
        assert outcome(3, 400) == apart
    finally:
        set_threads(before)
    assert apart[:2] == whole[:2]
    for name, counts in whole[2].items():
        assert apart[2][name] == pytest.approx(counts, rel=1e-12)


def test_every_distribution_sums_to_one_and_has_no_zero(case):
    model = case.model.with_options(**vars(ValenceOptions()))
    words = torch.arange(len(model.words) + 1, device=model.device)  # the last is unknown
    for head in words.tolist():
        for pool in range(len(model.grammar.pools)):
            keys = WORDS.pack(word=words, daughter=pool, parent=0, head=head)
            chosen = model.backoffs["words"].probabilities(keys)
            assert float(chosen.sum()) == pytest.approx(1)
            assert float(chosen.min()) > 0
        expanded = model.backoffs["rules"].probabilities(model.compiled.expansion_keys | head)
        pools = torch.tensor(model.grammar.expansion_pool, device=model.device)
        sums = torch.bincount(pools, expanded)[pools.unique()]
        assert sums.tolist() == pytest.approx([1] * len(PHRASES))
        assert float(expanded.min()) > 0


def test_pruning_keeps_a_parse_and_loses_little(case):
    encoded = case.model.encode(case.corpus)
    exact = case.model.expect(encoded, case.everything).log_likelihood
    for threshold in (1e-12, 0.9):
        pruned = case.model.with_options(prune=threshold).expect(encoded, case.everything)
        assert torch.equal(pruned.log_likelihood.isinf(), exact.isinf())
        lost = (exact - pruned.log_likelihood)[exact.isfinite()]
        assert lost.min() > -1e-9
        assert (lost.max() < 1e-6) == (threshold < 0.5)
