"""The n-grams behind a G.fst. A model need not hold the ARPA file that it was made from."""

import math
from collections import defaultdict

from noisecomp.graph.graph import NOT_FINAL, UnitGraph
from noisecomp.lang.arpa import NEVER, Gram, Ngrams
from noisecomp.lang.ngrams import BEGIN, END

_MOST_ORDER = 9
_TO_LOG10 = -1 / math.log(10)


def ngrams_of(grammar: UnitGraph, words: list[str]) -> Ngrams | None:
    """None for a grammar of fixed sentences, which does not back off."""
    backoffs: dict[int, tuple[int, float]] = {}
    leaving = defaultdict[int, list[tuple[str, int, float]]](list)
    for source, target, label, _, cost in grammar.arcs.tolist():
        if words[label] in ("<eps>", "#0"):
            backoffs[source] = target, cost
        else:
            leaving[source].append((words[label], target, cost))
    roots = set(range(len(grammar.final))) - backoffs.keys()
    if len(roots) != 1:
        return None
    root = roots.pop()

    # A state's history is the shortest run of words that leads to it.
    histories: dict[int, Gram] = {0: (BEGIN,), root: ()}
    waiting = sorted(histories, key=histories.__getitem__)
    costs: dict[Gram, float] = {(BEGIN,): NEVER / _TO_LOG10}
    for state in waiting:  # which grows
        history = histories[state]
        for word, target, cost in leaving[state]:
            costs[(*history, word)] = cost
            if target not in histories:
                histories[target] = (*history, word)
                waiting.append(target)
        if grammar.final[state] < NOT_FINAL / 2:
            costs[(*history, END)] = float(grammar.final[state])
    order = max(map(len, costs))
    if order > _MOST_ORDER or (END,) not in costs:
        return None

    backoff_costs = {histories[s]: cost for s, (_, cost) in backoffs.items() if s in histories}
    ngrams: Ngrams = [{} for _ in range(order)]
    for gram, cost in costs.items():
        ngrams[len(gram) - 1][gram] = _TO_LOG10 * cost, _TO_LOG10 * backoff_costs.get(gram, 0)
    return ngrams
