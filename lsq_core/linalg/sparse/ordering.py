"""An order of elimination that keeps a Cholesky factor sparse: approximate minimum degree.

Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm", 1996. An eliminated
variable becomes an element, which stands for the clique of its neighbours, and variables with the
same neighbours merge. Unlike a library's, this one gives up as soon as the factor outgrows its
budget, which on a graph without structure is long before the end.
"""

from typing import NamedTuple

import numpy as np

from lsq_core.arrays import AnyArray, Bools, Ints
from lsq_core.linalg.sparse.pattern import Pattern
from lsq_core.runtime.jit import kernel

_NONE = -1


class _QuotientGraph(NamedTuple):
    """An entry a node. A variable lists elements and then variables; an element, variables."""

    start: Ints  # of its list in the pool
    length: Ints
    elements: Ints  # how many of the list
    weight: Ints  # the variables that it stands for; 0 once merged or eliminated
    degree: Ints  # of an element: the weight of its variables, or _NONE once absorbed
    pivot: Ints  # the latest that reached it
    outside: Ints  # of an element: its weight beyond that pivot's element
    member: Ints  # the next of the variables that merged with it
    last_member: Ints
    head: Ints  # the first variable of each degree
    after: Ints
    before: Ints


def uncoupled_groups(graph: Pattern) -> tuple[Ints, int]:
    """Unknowns in groups that no residual couples, such as points seen by cameras; and how many.

    A group is unknowns with the same neighbours. Those with the fewest are taken first.
    """
    tags = np.random.default_rng(0).integers(0, 2**62, graph.size)
    return _independent_set(*graph, np.argsort(np.diff(graph.starts), kind="stable"), tags)


@kernel()
def _independent_set(
    starts: Ints, graph: AnyArray, by_degree: Ints, tags: Ints
) -> tuple[Ints, int]:
    signatures, decided = tags.copy(), np.zeros(len(tags), np.bool_)
    for node in range(len(tags)):
        for other in graph[starts[node] : starts[node + 1]]:
            signatures[node] ^= tags[other]
    chosen, count, groups = np.empty(len(tags), np.int64), 0, 0
    for node in by_degree:
        if not decided[node]:
            chosen[count], decided[node] = node, True
            count, groups = count + 1, groups + 1
            for other in graph[starts[node] : starts[node + 1]]:
                if not decided[other] and signatures[other] == signatures[node]:
                    chosen[count] = other
                    count += 1
                decided[other] = True
    return chosen[:count], groups


def minimum_degree(graph: Pattern, first: Ints, most_entries: float) -> Ints | None:
    """The unknowns in order, beginning with `first`. None if the factor would have more entries."""
    degrees = np.diff(graph.starts)
    # What is coupled to very many others goes last in any case, and would slow every step.
    deferred = degrees > max(16, 10 * np.sqrt(graph.size))
    weight = (~deferred).astype(np.int64)
    start, members = graph.starts[:-1].copy(), np.arange(graph.size)
    pivot, member, head, after, before = np.full((5, graph.size + 1), _NONE)
    elements, outside = np.zeros((2, graph.size), np.int64)
    nodes = _QuotientGraph(
        start, degrees, elements, weight, degrees.copy(), pivot, outside, member, members, head,
        after, before,
    )  # fmt: skip
    order = _eliminate(nodes, graph.indices, first, deferred, float(most_entries))
    last = np.flatnonzero(deferred)
    # Sorted so that alike ones stand together, which lets one product update them all.
    order = np.append(order, last[np.argsort(degrees[last], kind="stable")])
    return order if len(order) == graph.size else None


@kernel()
def _eliminate(
    nodes: _QuotientGraph, graph: AnyArray, first: Ints, deferred: Bools, most: float
) -> Ints:
    count, left = len(deferred), nodes.weight.sum()
    pool, end = np.concatenate((graph, np.empty(2 * count, np.uint32))), len(graph)
    order, buckets = np.empty(left, np.int64), np.full(count, _NONE)
    marks, signatures = np.full(count, _NONE), np.zeros(count, np.int64)
    for node in np.flatnonzero(nodes.weight)[::-1]:
        nodes.degree[node] = nodes.weight[_list(nodes, pool, node)].sum()
        _enlist(nodes, node)
    done = least = forced = entries = 0
    while done < len(order) and entries <= most:
        while forced < len(first) and not nodes.weight[first[forced]]:
            forced += 1
        while nodes.head[least] == _NONE:
            least += 1
        pivot = first[forced] if forced < len(first) else nodes.head[least]
        if end + count > len(pool):
            pool, end = _compacted(nodes, pool)
        clique = _form_element(nodes, pool, end, pivot)
        _update_lists(nodes, pool, clique, pivot, signatures)
        _merge_alike(nodes, pool, clique, signatures, buckets, marks)
        node, begun = pivot, done
        while node != _NONE:
            order[done], node = node, nodes.member[node]
            done += 1
        least = min(least, _update_degrees(nodes, clique, pivot, len(order) - done))
        end += nodes.length[pivot]
        # The clique that is left will be dense too.
        width, below = done - begun, nodes.degree[pivot]
        entries += width * (below + (width + 1) // 2)
        if entries + below * below // 2 > most:
            return order[:0]
    return order[:done]


@kernel(inline=True)
def _list(nodes: _QuotientGraph, pool: AnyArray, node: int) -> AnyArray:
    return pool[nodes.start[node] : nodes.start[node] + nodes.length[node]]


@kernel(inline=True)
def _enlist(nodes: _QuotientGraph, node: int) -> None:
    following = nodes.head[nodes.degree[node]]
    nodes.after[node], nodes.before[node] = following, _NONE
    nodes.before[following] = node  # the spare last entry takes this for _NONE
    nodes.head[nodes.degree[node]] = node


@kernel(inline=True)
def _delist(nodes: _QuotientGraph, node: int) -> None:
    previous, following = nodes.before[node], nodes.after[node]
    nodes.before[following] = previous
    if previous == _NONE:
        nodes.head[nodes.degree[node]] = following
    else:
        nodes.after[previous] = following


@kernel(inline=True)
def _join(nodes: _QuotientGraph, leader: int, node: int) -> None:
    nodes.member[nodes.last_member[leader]] = node
    nodes.last_member[leader] = nodes.last_member[node]
    nodes.weight[node] = nodes.length[node] = 0


@kernel()
def _compacted(nodes: _QuotientGraph, pool: AnyArray) -> tuple[AnyArray, int]:
    fresh, end = np.empty(2 * (nodes.length.sum() + len(nodes.length)), np.uint32), 0
    for node in range(len(nodes.length)):
        own = _list(nodes, pool, node)
        nodes.start[node] = end
        for other in own:
            fresh[end] = other
            end += 1
    return fresh, end


@kernel()
def _form_element(nodes: _QuotientGraph, pool: AnyArray, end: int, pivot: int) -> AnyArray:
    """Its variables are the pivot's and those of the pivot's elements, which it absorbs."""
    _delist(nodes, pivot)
    own, elements, size = _list(nodes, pool, pivot), nodes.elements[pivot], 0
    nodes.weight[pivot] = 0
    for at in range(elements + 1):
        for node in own[at:] if at == elements else _list(nodes, pool, own[at]):
            if nodes.weight[node] and nodes.pivot[node] != pivot:
                nodes.pivot[node], pool[end + size] = pivot, node
                size += 1
                _delist(nodes, node)
        if at < elements:
            nodes.degree[own[at]], nodes.length[own[at]] = _NONE, 0
    nodes.start[pivot] = end
    return pool[end : end + size]


@kernel()
def _update_lists(
    nodes: _QuotientGraph, pool: AnyArray, clique: AnyArray, pivot: int, signatures: Ints
) -> None:
    """Each variable drops what the new element covers, and bounds its degree beyond that."""
    for node in clique:
        for element in _list(nodes, pool, node)[: nodes.elements[node]]:
            if nodes.pivot[element] != pivot:
                nodes.pivot[element], nodes.outside[element] = pivot, nodes.degree[element]
            nodes.outside[element] -= nodes.weight[node]
    for node in clique:
        own, kept, degree, signature = _list(nodes, pool, node), 0, 0, 0
        for element in own[: nodes.elements[node]]:
            if nodes.outside[element] > 0:
                own[kept] = element
                kept, degree = kept + 1, degree + nodes.outside[element]
                signature += element
            else:
                nodes.degree[element], nodes.length[element] = _NONE, 0
        elements = kept
        for other in own[nodes.elements[node] :]:
            if nodes.weight[other] and nodes.pivot[other] != pivot:
                own[kept] = other
                kept, degree, signature = kept + 1, degree + nodes.weight[other], signature + other
        if not degree:  # it can go with the pivot at no cost
            _join(nodes, pivot, node)
            continue
        # There is room, since the pivot or one of its elements has left the list.
        own[kept] = own[elements]
        own[elements] = pivot
        nodes.length[node], nodes.elements[node] = kept + 1, elements + 1
        nodes.degree[node] = min(nodes.degree[node], degree)
        signatures[node] = signature % len(signatures)


@kernel()
def _merge_alike(
    nodes: _QuotientGraph,
    pool: AnyArray,
    clique: AnyArray,
    signatures: Ints,
    buckets: Ints,
    marks: Ints,
) -> None:
    """The variables are in no list by degree now, so `after` can chain those of one signature."""
    for node in clique:
        if not nodes.weight[node]:
            continue
        rival = buckets[signatures[node]]
        if rival != _NONE:
            marks[_list(nodes, pool, node)] = node
            while rival != _NONE and not (
                nodes.length[rival] == nodes.length[node]
                and (marks[_list(nodes, pool, rival)] == node).all()
            ):
                rival = nodes.after[rival]
            marks[_list(nodes, pool, node)] = _NONE
        if rival == _NONE:
            nodes.after[node], buckets[signatures[node]] = buckets[signatures[node]], node
        else:
            nodes.weight[rival] += nodes.weight[node]
            _join(nodes, rival, node)
    for node in clique:
        buckets[signatures[node]] = _NONE


@kernel()
def _update_degrees(nodes: _QuotientGraph, clique: AnyArray, pivot: int, left: int) -> int:
    """Returns the least."""
    total, kept, least = 0, 0, left
    for node in clique:
        total += nodes.weight[node]
    for node in clique:
        if nodes.weight[node]:
            nodes.degree[node] = min(nodes.degree[node] + total, left) - nodes.weight[node]
            _enlist(nodes, node)
            clique[kept] = node
            kept, least = kept + 1, min(least, nodes.degree[node])
    nodes.length[pivot], nodes.degree[pivot] = kept, total
    return least
