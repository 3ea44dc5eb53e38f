"""A network as arrays: its nodes, and the straight pieces and bends of its centrelines."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter

import numpy as np

from microfem.arrays import Floats, Ints, Points
from microfem.case.device import Device
from microfem.case.shapes.networks import Link, Network
from microfem.errors import InputError
from microfem.units.display import length_text, point_text


@dataclass(frozen=True)
class Centrelines:
    """The straight pieces of each channel, in order. Piece k's ends are arms 2 k and 2 k + 1."""

    vertices: Points
    """The nodes, and then the corners within channels."""
    pieces: Ints
    owners: Ints

    @cached_property
    def chords(self) -> Points:
        return np.asarray(np.diff(self.vertices[self.pieces])[:, 0])

    @cached_property
    def shares(self) -> Floats:
        """The fractions of its channel's length at which each piece starts and ends."""
        lengths = abs(self.chords) + 1e-30
        totals = np.bincount(self.owners, lengths)
        reached = np.cumsum(lengths / totals[self.owners]) - self.owners
        return np.column_stack([reached - lengths / totals[self.owners], reached])

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(self.pieces.ravel(), minlength=len(self.vertices))

    @cached_property
    def headings(self) -> Points:
        """The unit direction of each arm, away from its vertex."""
        return np.asarray(np.exp(1j * np.angle(np.outer(self.chords, [1, -1]).ravel())))

    @cached_property
    def neighbours(self) -> Ints:
        """The next arm anticlockwise round each arm's vertex."""
        vertex = self.pieces.ravel()
        order = np.lexsort((np.angle(self.headings), vertex))
        firsts = np.searchsorted(vertex[order], vertex[order])
        following = firsts + (np.arange(len(order)) - firsts + 1) % self.degrees[vertex[order]]
        return np.asarray(order[following.astype(int)][np.argsort(order)])


@dataclass(frozen=True)
class Graph:
    """A network as arrays, in metres. What the network leaves out is NaN."""

    network: Network
    ports: Collection[str]

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.network.nodes, range(len(self.network.nodes)), strict=True))

    @cached_property
    def ends(self) -> Ints:
        """The node that each channel runs from, and the one that it runs to."""
        links, number = self.network.channels, self.numbers.__getitem__
        columns = [map(number, map(attrgetter(key), links)) for key in ("from_", "to")]
        return np.column_stack([np.fromiter(column, int, len(links)) for column in columns])

    @cached_property
    def places(self) -> Floats:
        rows = [
            at if len(at := node.at or (np.nan, np.nan)) == 3 else (*at, node.height or 0.0)
            for node in self.network.nodes.values()
        ]
        return np.fromiter((x for row in rows for x in row), float).reshape(-1, 3)

    def column(self, key: str, default: float | None = None) -> Floats:
        """Collect each channel's value of a key."""
        links, fill = self.network.channels, np.nan if default is None else default
        if key not in self.network.keys_in_use:
            return np.full(len(links), fill)
        values = np.array(list(map(attrgetter(key), links)), dtype=float)
        return np.where(np.isnan(values), fill, values)

    @cached_property
    def centrelines(self) -> Centrelines:
        vertices = self.places[:, 0] + 1j * self.places[:, 1]
        if "via" not in self.network.keys_in_use:
            return Centrelines(vertices, self.ends, np.arange(len(self.ends)))
        ways = [link.via or () for link in self.network.channels]
        corners = np.array([complex(*point) for way in ways for point in way], dtype=complex)
        owners = np.repeat(np.arange(len(ways)), [len(way) + 1 for way in ways])
        pieces = self.ends[owners]
        inner = np.flatnonzero(owners[1:] == owners[:-1])
        pieces[inner, 1] = pieces[inner + 1, 0] = len(vertices) + np.arange(len(corners))
        return Centrelines(np.concatenate([vertices, corners]), pieces, owners)

    @cached_property
    def radii(self) -> Floats:
        """The radius of the bend at each vertex; zero at a mitre, a junction, an end or a port."""
        lines, nodes = self.centrelines, self.network.nodes
        radii = np.full(len(lines.vertices), self.network.bend_radius or 0.0)
        radii[[self.numbers[name] for name in self.ports]] = 0
        for k, (name, node) in enumerate(nodes.items()):
            if node.bend_radius is not None:
                if node.bend_radius and (lines.degrees[k] != 2 or name in self.ports):
                    raise InputError(
                        f"geometry.nodes.{name}.bend_radius: only a node that joins two channels, "
                        "and is no port, can be rounded. Remove it."
                    )
                radii[k] = node.bend_radius
        return np.where(lines.degrees == 2, radii, 0)

    @cached_property
    def turns(self) -> Floats:
        """The angle through which a rounded bend at each arm turns."""
        lines = self.centrelines
        turns = abs(np.angle(-lines.headings[lines.neighbours] / lines.headings))
        level = np.repeat(abs(lines.chords) > 0, 2)
        rounded = (self.radii[lines.pieces.ravel()] > 0) & level & level[lines.neighbours]
        return np.where(rounded & (turns > 1e-6), turns, 0)

    @cached_property
    def setbacks(self) -> Floats:
        """The distance along each arm at which its bend begins."""
        return np.asarray(self.radii[self.centrelines.pieces.ravel()] * np.tan(self.turns / 2))

    @cached_property
    def drawn_lengths(self) -> Floats:
        """The length of each channel's centreline. A bend at a node counts half to each."""
        lines = self.centrelines
        lengths = abs(lines.chords)
        if self.radii.any():
            straights = lengths - self.setbacks.reshape(-1, 2).sum(axis=1)
            given = ~np.isnan(self.column("length"))[lines.owners]
            for k in np.flatnonzero((straights < -1e-9 * lengths) & ~given):
                raise self.no_room(int(k))
            arcs = self.radii[lines.pieces] * self.turns.reshape(-1, 2) / 2
            lengths = straights + arcs.sum(axis=1)
        plan = np.bincount(lines.owners, lengths, len(self.ends))
        return np.asarray(np.hypot(plan, np.diff(self.places[self.ends, 2])[:, 0]))

    @cached_property
    def lengths(self) -> Floats:
        """Each channel's length as given, or else as drawn. A bare resistance may have none."""
        given = self.column("length")
        if not np.isnan(given).any():
            return given
        lengths = np.where(np.isnan(given), self.drawn_lengths, given)
        for k in np.flatnonzero(~(lengths > 1e-10)):
            link = self.network.channels[k]
            if link.is_bare:
                continue
            fault = f"has zero length, as nodes '{link.from_}' and '{link.to}' are at one place"
            if np.isnan(lengths[k]):
                fault = f"has no length, as node '{link.from_}' or '{link.to}' has no place"
            raise InputError(f"{self.key_of(k)}: {fault}. Place its nodes, or give it a length.")
        return lengths

    def key_of(self, channel: int | np.integer) -> str:
        return f"geometry.{self.network.key_of(int(channel))}"

    def no_room(self, piece: int) -> InputError:
        lines = self.centrelines
        vertex = max(lines.pieces[piece], key=lambda v: self.radii[v])
        return InputError(
            f"{self.key_of(lines.owners[piece])}: has no room for the bend of radius "
            f"{length_text(self.radii[vertex])} at {point_text(lines.vertices[vertex])}. "
            "Lessen bend_radius, or lengthen the channel."
        )


def network_of(device: Device) -> Network:
    """Return the device's network, or make a network of one from a `channel`."""
    if network := device.network:
        return network
    shape = device.geometry.section
    assert shape
    keys = {key: value for key, value in shape if key in Link.model_fields and key != "depth"}
    link = Link(**{"from": "inlet", "to": "outlet", "name": "channel"}, **keys)
    depth = float("inf") if device.is_plane else shape.depth
    nodes = {"inlet": (0, 0), "outlet": (shape.length, 0)}
    return Network(nodes=nodes, channels=(link,), depth=depth)
