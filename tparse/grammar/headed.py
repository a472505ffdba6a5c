"""A headed grammar, checked and with its directives understood."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import product
from pathlib import Path
from typing import NamedTuple

from tparse.grammar.binarize import IndexedRule
from tparse.grammar.checks import warn_of_slips
from tparse.grammar.rules import Directive, Grammar, Rule, Symbol
from tparse.grammar.terminals import Terminals

ENGLISH = Path(__file__).with_name("english.grammar")
PARTS_OF_SPEECH = ("verb", "noun", "adjective")
INTRANSITIVE = "INTRANS"
IN_PLACE = "_"  # in `%frames`, the complements in the rule itself, as against those that moved

_DIRECTIVES = (
    *("tagset", "ambiguous", "lemmas", "forms", "spellings", "share", "prior", "fixed"),
    *("chunks", "frames", "complement", "markers", "relation", "verbs"),
    *("weights", "context", "lexeme", "run", "clause", "fronted", "arguments", "sides"),
)


class Frame(NamedTuple):
    pos: str
    voice: str  # empty but for verbs
    name: str

    @property
    def is_transitive(self) -> bool:
        return self.voice == "passive" or "NP" in self.name.split()


def is_headed(grammar: Grammar) -> bool:
    return any(rule.head is not None for rule in grammar.rules)


def _name(symbol: Symbol) -> str:
    return f"'{symbol.name}'" if symbol.is_word else symbol.name


def _frame_name(moved: Sequence[str], found: list[str]) -> str:
    """A moved PP joins the run of PPs that it follows."""
    place = moved.index(IN_PLACE) if IN_PLACE in moved else len(moved)
    after = list(moved[place + 1 :])
    if found[-1:] == after[:1] == ["PP"]:
        after.pop(0)
    return " ".join([*moved[:place], *found, *after]) or INTRANSITIVE


class HeadedGrammar:
    """Categories and rules by number.

    Categories that `%share` their statistics form a *pool*, and so does each other category by
    itself. Events speak of pools, and of *expansions*: an expansion is one way of rewriting a pool,
    which has a rule for it in each of its categories.
    """

    def __init__(self, grammar: Grammar) -> None:
        self.source = grammar
        for directive in grammar.directives:
            if directive.name not in _DIRECTIVES:
                known = ", ".join(f"%{name}" for name in ("start", "set", *_DIRECTIVES))
                cause = f"unknown directive %{directive.name}; there are {known}"
                raise grammar.error(cause, directive)
        names = [name for r in grammar.rules for name in (r.parent, *map(_name, r.children))]
        self.categories = list(dict.fromkeys(names))
        self.index = {name: number for number, name in enumerate(self.categories)}
        self.phrases = {rule.parent for rule in grammar.rules}
        if grammar.start not in self.phrases:
            raise grammar.error(f"the start symbol {grammar.start} has no rules")
        self.rules = [self._number(rule) for rule in grammar.rules]
        self._refuse_unary_cycles()

        self.terminals = Terminals(grammar)
        for word in {child for rule in grammar.rules for child in rule.children if child.is_word}:
            self.terminals.add_word(_name(word), word.name)
        # Every tag that a leaf can be known to have, after one that stands for any other.
        self.tags = ["", *sorted((self.index.keys() - self.phrases) | self.terminals.tags)]
        self.tagset = next((self._only(d) for d in self._all("tagset")), None)
        if self.tagset not in (None, "c5"):
            cause = "%tagset takes only c5; leave it out to use a corpus's tags as they are"
            raise grammar.error(cause, self._all("tagset")[0])
        self.second_tag_weight = next(
            (self._positive(self._only(d), d) for d in self._all("ambiguous")), 1.0
        )
        self.leaf_weights = sorted(
            {
                weight * rank
                for weight in self.terminals.weights
                for rank in (1, self.second_tag_weight)
            }
        )
        self.verb_tags = {tag for directive in self._all("verbs") for tag in directive.arguments}

        self._pool_categories()
        self._find_expansions()
        self.fixed_pools = self._pools(self._listed("fixed"))
        self.pool_priors = dict.fromkeys(range(len(self.pools)), 1.0)
        for directive in self._all("prior"):
            strength, members = self._assignment(directive, "COUNT")
            pools = self._pools(members) if members else set(self.pool_priors)
            self.pool_priors |= dict.fromkeys(pools, self._positive(" ".join(strength), directive))
        by_name = [self.index[name] for name in sorted(self.phrases) if name.endswith("C")]
        self.chunks = self._listed("chunks") if self._all("chunks") else by_name
        self._name_frames()
        self._read_relations()
        self._read_slots()
        self.weights_directive = next(iter(self._all("weights")), None)
        self.weights_name = self.weights_directive and self._only(self.weights_directive)
        named = self._pools(self._listed("context"))
        self.context_pools = named or {*self.moved, *self.complements}
        self.lexemes = [
            self._word_list(d, "LEMMA = FORM ... : TAG ...") for d in self._all("lexeme")
        ]
        warn_of_slips(grammar)

    def _all(self, name: str) -> list[Directive]:
        return [directive for directive in self.source.directives if directive.name == name]

    def _only(self, directive: Directive) -> str:
        if len(directive.arguments) != 1:
            raise self.source.error(f"%{directive.name} takes one value", directive)
        return directive.arguments[0]

    def _positive(self, text: str, directive: Directive) -> float:
        try:
            if 0 < float(text) < float("inf"):
                return float(text)
        except ValueError:
            pass
        raise self.source.error(f"%{directive.name} needs a number above 0: {text!r}", directive)

    def _known(self, names: Sequence[str], directive: Directive) -> list[int]:
        for name in names:
            if name not in self.index:
                raise self.source.error(f"%{directive.name}: {name} is in no rule", directive)
        return [self.index[name] for name in names]

    def _listed(self, name: str) -> list[int]:
        return [c for d in self._all(name) for c in self._known(d.arguments, d)]

    def _assignment(self, directive: Directive, left: str) -> tuple[Sequence[str], list[int]]:
        """Split `%name LEFT ... = CATEGORY ...`."""
        arguments = directive.arguments
        if directive.name == "prior" and "=" not in arguments:
            return arguments, []
        if "=" not in arguments[1:-1]:
            usage = f"%{directive.name} {left} = CATEGORY ..."
            raise self.source.error(f"expected `{usage}`", directive)
        equals = arguments.index("=", 1)
        return arguments[:equals], self._known(arguments[equals + 1 :], directive)

    def _word_list(self, directive: Directive, usage: str) -> tuple[str, set[str], set[str]]:
        """Split `%name ONE = SOME ... : OTHERS ...`."""
        arguments = directive.arguments
        if ":" not in arguments[3:-1] or arguments[1] != "=":
            raise self.source.error(f"expected `%{directive.name} {usage}`", directive)
        colon = arguments.index(":", 3)
        return arguments[0], set(arguments[2:colon]), set(arguments[colon + 1 :])

    def _pools(self, categories: Iterable[int]) -> set[int]:
        return {self.category_pool[category] for category in categories}

    def _number(self, rule: Rule) -> IndexedRule:
        if rule.head is None and len(rule.children) > 1:
            cause = f"this rule for {rule.parent} has no head: put a prime (') after one child"
            raise self.source.error(cause, rule)
        if not rule.weight > 0:
            raise self.source.error(f"this rule for {rule.parent} needs a weight above 0", rule)
        children = tuple(self.index[_name(child)] for child in rule.children)
        return IndexedRule(self.index[rule.parent], children, rule.head or 0)

    def _refuse_unary_cycles(self) -> None:
        unary = [rule for rule in self.source.rules if len(rule.children) == 1]
        sorter: TopologicalSorter[str] = TopologicalSorter()
        for rule in unary:
            sorter.add(_name(rule.children[0]), rule.parent)
        try:
            sorter.prepare()
        except CycleError as error:
            cycle = error.args[1]
            at = next(rule for rule in unary if [rule.parent, _name(rule.children[0])] == cycle[:2])
            cause = f"a headed grammar cannot have a unary cycle: {' -> '.join(cycle)}"
            raise self.source.error(cause, at) from None

    def _pool_categories(self) -> None:
        shared: dict[int, str] = {}
        for directive in self._all("share"):
            name, members = self._assignment(directive, "NAME")
            for category in members:
                if shared.setdefault(category, " ".join(name)) != " ".join(name):
                    cause = f"{self.categories[category]} already shares with {shared[category]}"
                    raise self.source.error(cause, directive)
        names = [shared.get(category, name) for category, name in enumerate(self.categories)]
        self.pools = list(dict.fromkeys(names))
        numbers = {name: number for number, name in enumerate(self.pools)}
        self.category_pool = [numbers[name] for name in names]

    def _find_expansions(self) -> None:
        """Rules of one pool match if their dependents do, in order of appearance."""
        expansions: dict[tuple[object, ...], int] = {}
        occurrences: Counter[tuple[object, ...]] = Counter()
        owned: dict[int, set[int]] = defaultdict(set)
        self.rule_expansion: list[int] = []
        self.expansion_rule: list[int] = []  # the first rule that has it
        for number, (parent, children, head) in enumerate(self.rules):
            shape = (head, *(self.category_pool[c] for c in children[:head] + children[head + 1 :]))
            occurrences[parent, shape] += 1
            identity = (self.category_pool[parent], shape, occurrences[parent, shape])
            if identity not in expansions:
                expansions[identity] = len(expansions)
                self.expansion_rule.append(number)
            self.rule_expansion.append(expansions[identity])
            owned[parent].add(expansions[identity])

        parents = [self.rules[rule].parent for rule in self.expansion_rule]
        self.expansion_pool = [self.category_pool[parent] for parent in parents]
        weights = [self.source.rules[rule].weight for rule in self.expansion_rule]
        totals: dict[int, float] = defaultdict(float)
        members: dict[int, list[int]] = defaultdict(list)
        for category, pool in enumerate(self.category_pool):
            members[pool].append(category)
        for expansion, pool in enumerate(self.expansion_pool):
            totals[pool] += weights[expansion]
            for category in members[pool]:
                if expansion not in owned[category]:
                    rule = self.source.rules[self.expansion_rule[expansion]]
                    other = self.categories[category]
                    cause = f"{rule.parent} shares with {other}, which has no rule like this one"
                    raise self.source.error(cause, rule)
        self.expansion_probability = [
            weight / totals[pool] for weight, pool in zip(weights, self.expansion_pool, strict=True)
        ]

    def _name_frames(self) -> None:
        declared: dict[int, tuple[str, str, Sequence[str]]] = {}
        for directive in self._all("frames"):
            (pos, *rest), members = self._assignment(directive, "POS")
            voice = rest.pop(0) if pos == "verb" and rest else ""
            if pos not in PARTS_OF_SPEECH or (pos == "verb") != (voice in ("active", "passive")):
                cause = "%frames begins with `verb active`, `verb passive`, `noun` or `adjective`"
                raise self.source.error(cause, directive)
            if self._pools(members) & self.fixed_pools:
                raise self.source.error("a category that has frames cannot be %fixed", directive)
            declared |= dict.fromkeys(self._pools(members), (pos, voice, rest))
        if not self._all("frames"):
            verbal = [self.index[name] for name in self.phrases if re.fullmatch("V.*P", name)]
            declared = dict.fromkeys(self._pools(verbal) - self.fixed_pools, ("verb", "active", ()))

        self.complements = {} if self._all("complement") else dict(enumerate(self.pools))
        for directive in self._all("complement"):
            name, members = self._assignment(directive, "NAME")
            self.complements |= dict.fromkeys(self._pools(members), " ".join(name))
        self.marker_pools = self._pools(self._listed("markers"))
        # For each pool that has frames, what its `%frames` says of complements that have moved.
        self.moved = {pool: moved for pool, (_, _, moved) in declared.items()}

        self.counts_left = True
        for directive in self._all("sides"):
            if self._only(directive) not in ("both", "right"):
                raise self.source.error("%sides takes `both` or `right`", directive)
            self.counts_left = directive.arguments[0] == "both"
        self.expansion_frame: list[Frame | None] = []
        for rule, pool in zip(self.expansion_rule, self.expansion_pool, strict=True):
            _, children, head = self.rules[rule]
            frame = None
            # A rule that only adds to a finished phrase, as coordination does, is no frame.
            if pool in declared and self.category_pool[children[head]] not in declared:
                pos, voice, moved = declared[pool]
                others = children[: head * self.counts_left] + children[head + 1 :]
                found = (self.complements.get(self.category_pool[child]) for child in others)
                frame = Frame(pos, voice, _frame_name(moved, list(filter(None, found))))
            self.expansion_frame.append(frame)
        self.frames = sorted(set(filter(None, self.expansion_frame)))

    def _read_relations(self) -> None:
        """`%relation NAME = PARENT ... : DAUGHTER ...` names pairs of pools."""
        self.relations: dict[tuple[int, int], str] = {}
        for directive in self._all("relation"):
            name, *sides = self._word_list(directive, "NAME = PARENT ... : DAUGHTER ...")
            parents, daughters = (self._pools(self._known(sorted(s), directive)) for s in sides)
            self.relations |= dict.fromkeys(product(parents, daughters), name)

    def _read_slots(self) -> None:
        """What the `arguments` and `fine` inventories need to know of a frame's complements."""
        self.run_pools = self._pools(self._listed("run"))
        self.fronted = set(self._listed("fronted"))
        self.clause_pools: dict[int, str] = {}
        self.clause_words: dict[str, str] = {}
        for directive in self._all("clause"):
            if directive.arguments[1:2] == (":",):
                self.clause_words |= dict.fromkeys(directive.arguments[2:], directive.arguments[0])
            else:
                name, members = self._assignment(directive, "KIND")
                self.clause_pools |= dict.fromkeys(self._pools(members), " ".join(name))
        self.clause_kinds = sorted({*self.clause_pools.values(), *self.clause_words.values()})
        # Pairs of a verb, or `*` for any, and a preposition, in each voice.
        self.sure_arguments: dict[str, set[tuple[str, str]]] = {"active": set(), "passive": set()}
        for directive in self._all("arguments"):
            voice, verbs, words = self._word_list(directive, "VOICE = VERB ... : PREPOSITION ...")
            if voice not in self.sure_arguments:
                raise self.source.error("%arguments begins with `active` or `passive`", directive)
            self.sure_arguments[voice] |= set(product(verbs, words))


def counting_right_only(grammar: Grammar) -> Grammar:
    """The grammar with `%sides right`, if that changes any of its frames."""
    both = HeadedGrammar(grammar)
    for number, frame in zip(both.expansion_rule, both.expansion_frame, strict=True):
        _, children, head = both.rules[number]
        if frame and both.complements.keys() & {both.category_pool[c] for c in children[:head]}:
            directive = Directive("sides", ("right",))
            return replace(grammar, directives=(*grammar.directives, directive))
    return grammar
