"""Which variables share a Gram matrix, so that cost follows a model's coupling."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from lyapsos.algebra.polynomial import Polynomial, sparse_terms
from lyapsos.sos.sparsity import chordal_cliques, maximal

Group = Sequence[int]

_WIDEST_WINDOW = 8


@dataclass(frozen=True)
class Cover:
    """Each of `groups` has a Gram matrix, and a multiplier for the part of V in its window.

    A window lists blocks of V. With no windows there is one group, and the part is V itself.
    The `bags` have Gram matrices of linear monomials only.
    """

    groups: Sequence[Group]
    windows: Sequence[Sequence[int]] = ()
    bags: Sequence[Group] = ()


def couplings(p: Polynomial, least_degree: int = 0) -> list[frozenset[int]]:
    return maximal(monomial for monomial in sparse_terms(p) if len(monomial) >= least_degree)


def splits_of(V: Polynomial) -> Iterator[list[list[int]]]:
    """Ways to group the variables into blocks of V, the finest first."""
    import networkx as nx

    everything, terms = range(len(V.variables)), couplings(V)
    graph: nx.Graph[int] = nx.Graph()
    graph.add_nodes_from(everything)
    graph.add_edges_from((i, j) for term in terms for i in term for j in term if i < j)
    chordal = chordal_cliques(everything, terms)
    # A graph of small width has few cliques; any other may have exponentially many.
    if max(map(len, chordal)) <= 3 * _WIDEST_WINDOW and not nx.is_chordal(graph):
        yield sorted(map(sorted, nx.find_cliques(graph)))
    yield chordal


def sparse_cover(change: Polynomial, blocks: Sequence[Group], reach: int) -> Cover:
    """Each nonlinear term of the change is bounded by the blocks of V around it.

    Those are the blocks that hold its variables, or ones within `reach` couplings of them.
    """
    touching: dict[int, set[int]] = defaultdict(set)
    for index, block in enumerate(blocks):
        for variable in block:
            touching[variable].add(index)
    neighbours: dict[int, set[int]] = defaultdict(set)
    for term in couplings(change):
        for variable in term:
            neighbours[variable] |= term

    def window(term: frozenset[int]) -> set[int]:
        chosen: set[int] = set()
        variables: set[int] = set()
        near = term
        for _ in range(reach + 1):
            around = set().union(*(touching[variable] for variable in near)) - chosen
            for index in sorted(around, key=lambda k: (-len(near.intersection(blocks[k])), k)):
                is_needed = not term.intersection(blocks[index]) <= variables
                if is_needed or len(variables.union(blocks[index])) <= _WIDEST_WINDOW:
                    chosen.add(index)
                    variables.update(blocks[index])
            near = near.union(*(neighbours[variable] for variable in near))
        return chosen

    windows = maximal(map(window, couplings(change, 3)))
    groups = [sorted({v for index in chosen for v in blocks[index]}) for chosen in windows]
    bags = chordal_cliques(range(len(change.variables)), [*couplings(change), *groups])
    return Cover(groups, [sorted(chosen) for chosen in windows], bags)
