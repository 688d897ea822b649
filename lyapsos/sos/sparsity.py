"""Correlative and term sparsity: many small Gram matrices in place of one large one."""

from collections.abc import Collection, Hashable, Iterable, Sequence
from itertools import combinations
from typing import TypeVar

import numpy as np

from lyapsos.algebra.allowance import spend
from lyapsos.algebra.monomials import Keys, keys_of, padded
from lyapsos.algebra.whole_terms import Monomial

Node = TypeVar("Node", bound=Hashable)

# What networkx takes to copy an edge and eliminate it.
_TERMS_OF_AN_EDGE = 10


def maximal(groups: Iterable[Collection[Node]]) -> list[frozenset[Node]]:
    """The groups that lie inside no other."""
    kept: list[frozenset[Node]] = []
    holding: dict[Node, list[frozenset[Node]]] = {}
    for group in sorted(dict.fromkeys(map(frozenset, groups)), key=len, reverse=True):
        if group and not any(group <= other for other in holding.get(next(iter(group)), ())):
            kept.append(group)
            for node in group:
                holding.setdefault(node, []).append(group)
    return kept


def chordal_cliques(nodes: Iterable[int], groups: Iterable[Collection[int]]) -> list[list[int]]:
    """The maximal cliques of a chordal graph in which every group is a clique.

    A semidefinite matrix with that pattern is a sum of semidefinite ones on these cliques.
    """
    import networkx as nx
    from networkx.algorithms.approximation import treewidth_min_degree

    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(nodes)
    for group in groups:
        spend(len(group) ** 2)
        graph.add_edges_from(combinations(group, 2))
    spend(_TERMS_OF_AN_EDGE * graph.number_of_edges())
    bags = [
        bag
        for component in nx.connected_components(graph)
        for bag in treewidth_min_degree(graph.subgraph(component))[1].nodes
    ]
    return sorted(map(sorted, maximal(bags)))


def term_cliques(
    monomials: Sequence[Monomial], support: Keys, factor: Keys
) -> list[list[Monomial]]:
    """Groups of monomials whose products, times a term of `factor`, can be in `support`."""
    keys = keys_of(padded(monomials))
    i, j = np.triu_indices(len(keys), 1)
    linked = np.zeros(len(i), bool)
    for key in factor:
        linked |= np.isin(keys[i] + keys[j] + key, support)
    pairs = zip(i[linked].tolist(), j[linked].tolist(), strict=True)
    return [[monomials[k] for k in clique] for clique in chordal_cliques(range(len(keys)), pairs)]
