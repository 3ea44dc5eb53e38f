"""A solved network, laid out for its diagram: as it is drawn, or else from left to right."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from microfem.arrays import Floats, Ints, Points
from microfem.geometry.shapes.graph import Graph, network_of
from microfem.quantities.records import column

_SWEEPS = 4


@dataclass(frozen=True)
class Wiring:
    """A network's nodes and links (channels, chips' leads and tubing), drawn as straight pieces."""

    places: Points
    pressures: Floats
    node_names: list[str]
    kinds: list[str]
    """The kind of each node: port, chip or plain."""
    pieces: Points
    shares: Floats
    owners: Ints
    ends: Ints
    flows: Floats
    link_names: list[str]
    is_schematic: bool

    @classmethod
    def of(cls, result: Mapping[str, Any]) -> Self:
        case = result["case"]
        graph = Graph(network_of(case.device), case.ports)
        names, links, ends = list(graph.numbers), list(graph.network.names), graph.ends
        pressures = column(result["nodes"], "pressure", names)
        flows = column(result["channels"], "flow_rate", links)
        kinds = ["port" if name in case.ports else "plain" for name in names]
        extra: list[tuple[int, int]] = []
        inlets = [graph.numbers[n] for n, p in result["ports"].items() if p.flow_rate.value > 0]

        def add(name: str, kind: str, pressure: float, leads: dict[int, float], label: str) -> None:
            nonlocal pressures, flows
            extra.extend((len(names), node) for node in leads)
            links.extend([label] * len(leads))
            pressures, flows = np.append(pressures, pressure), np.append(flows, [*leads.values()])
            names.append(name)
            kinds.append(kind)

        for name, chip in graph.network.chips.items():
            nodes = {port: graph.numbers[node] for port, node in chip.ports.items()}
            leads = _leads(result["chips"][name], nodes, pressures)
            add(name, "chip", float(pressures[[*leads]].mean()), leads, "")
        is_schematic = bool(extra or np.isnan(graph.places).any()) or not _is_spread(graph)
        for name, port in result["ports"].items() if is_schematic else ():
            if "tubing" in port:
                node = graph.numbers[name]
                inlets = [len(names) if k == node else k for k in inlets]
                leads = {node: port.flow_rate.value}
                add(f"{name} drive", "port", port.drive_pressure.value, leads, "tubing")
        if not is_schematic:
            lines = graph.centrelines
            drawn = lines.vertices[lines.pieces], lines.shares, lines.owners
            places = lines.vertices[: len(names)]
            return cls(places, pressures, names, kinds, *drawn, ends, flows, links, False)
        ends = np.vstack([ends.reshape(-1, 2), np.array(extra, dtype=int).reshape(-1, 2)])
        places = _arranged(ends, pressures, np.array(inlets, dtype=int))
        return cls(places, pressures, names, kinds, *_bowed(places, ends), ends, flows, links, True)


def _leads(chip: Mapping[str, Any], nodes: dict[str, int], pressures: Floats) -> dict[int, float]:
    """Find the flow out of a chip into each node. In time, only the chip's total is known."""
    leads = dict.fromkeys(nodes.values(), 0.0)
    for port, node in nodes.items():
        if port in chip.get("ports", ()):
            leads[node] -= chip["ports"][port].flow_rate.value
        elif len(nodes) == 2:
            is_lower = pressures[node] < pressures[[*nodes.values()]].max()
            leads[node] += chip["flow_rate"].value * (1 if is_lower else -1)
    return leads


def _is_spread(graph: Graph) -> bool:
    """Tell whether a network's plan keeps every node and channel apart."""
    lines, nodes = graph.centrelines, len(graph.numbers)
    pairs = np.sort(lines.pieces, axis=1) @ [len(lines.vertices), 1]
    return len(np.unique(lines.vertices[:nodes])) == nodes and len(np.unique(pairs)) == len(pairs)


def _bowed(places: Points, ends: Ints) -> tuple[Points, Floats, Ints]:
    """Lay out three pieces for each link, so that links between the same nodes lie apart."""
    pairs = np.sort(ends, axis=1) @ [len(places), 1]
    _, group, sizes = np.unique(pairs, return_inverse=True, return_counts=True)
    ranks = np.argsort(np.argsort(group, kind="stable")) - (np.cumsum(sizes) - sizes)[group]
    first, last = places[ends].T
    bow = (ranks - (sizes[group] - 1) / 2) / sizes[group] * np.sign(ends[:, 1] - ends[:, 0])
    bow = bow + 0.3 * (np.isclose(first.real, last.real) & (sizes[group] == 1))
    shares = np.array([0, 0.2, 0.8, 1])
    path = first[:, None] + (last - first)[:, None] * (shares + np.outer(bow, [0, 0.8j, 0.8j, 0]))
    steps = np.array([[0, 1], [1, 2], [2, 3]])
    owners = np.repeat(np.arange(len(ends)), 3)
    return path[:, steps].reshape(-1, 2), np.tile(shares[steps], (len(ends), 1)), owners


def _arranged(ends: Ints, pressures: Floats, inlets: Ints) -> Points:
    """Place nodes in columns by the fewest steps from an inlet, level with their neighbours."""
    from scipy.sparse import coo_array, csgraph

    count = len(pressures)
    links = coo_array((np.ones(len(ends)), ends.T), shape=(count, count)).tocsr()
    links = links + links.T
    parts = csgraph.connected_components(links)[1]
    order = np.argsort(-np.nan_to_num(pressures), kind="stable")
    highest = order[np.unique(parts[order], return_index=True)[1]]
    starts = np.append(inlets, highest[~np.isin(parts[highest], parts[inlets])])
    columns = csgraph.dijkstra(links, indices=starts, unweighted=True, min_only=True).astype(int)
    sizes, heights = np.bincount(columns), np.arange(count, dtype=float)
    for _ in range(_SWEEPS + 1):
        order = np.lexsort((heights, parts, columns))
        ranks = np.empty(count)
        ranks[order] = np.arange(count) - (np.cumsum(sizes) - sizes)[columns[order]]
        rows = (ranks + 0.5) / sizes[columns] - 0.5
        heights = (links @ rows + rows) / (links.sum(axis=1) + 1)
    return np.asarray(columns - 1j * rows * min(sizes.max(), 0.6 * len(sizes)))
