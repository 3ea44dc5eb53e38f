"""A circuit's results under the keys of results.json, and its files."""

from typing import Any

import numpy as np

from microfem.arrays import Floats
from microfem.metrics.circuits import UNITS, Tally
from microfem.metrics.readings import Estimate, estimate
from microfem.models.circuit import Circuit
from microfem.output.folder import Writer
from microfem.output.records import Rows
from microfem.output.result import Files, text_writer
from microfem.output.tables import as_csv
from microfem.output.vtu import LINE, Grid
from microfem.physics.friction import regimes

_OF_STEADY_FLOW = ("wall_shear", "darcy_friction", "fanning_friction")


def circuit_entries(circuit: Circuit, tally: Tally, *, has_errors: bool = True) -> dict[str, Any]:
    case, graph = circuit.case, circuit.graph
    columns = {
        key: (
            values,
            tally.errors[key] + (0 if has_errors else np.nan),
            case.unit_of(UNITS.get(key[-1], "1")),
        )
        for key, values in tally.values.items()
    }

    # A steady law's shear is not that of a flow which accelerates.
    for key in [key for key in columns if case.time and key[-1] in _OF_STEADY_FLOW]:
        columns[key] = columns[key][0] * np.nan, *columns[key][1:]

    def rows(group: str, names: list[str]) -> Rows:
        quantities = {key[1]: column for key, column in columns.items() if key[0] == group}
        if "reynolds" not in quantities:
            return Rows(names, quantities, {})
        is_open = (circuit.channels if group == "channels" else circuit.tubing.pipes).is_open
        return Rows(
            names, quantities, {"regime": np.where(is_open, regimes(quantities["reynolds"][0]), "")}
        )

    ports, tubes = {}, rows("tubing", circuit.tubing.ports)
    for name, port in rows("ports", list(circuit.ports)).items():
        area = estimate(circuit.port_areas[name], 0, case.unit_of("m^2"))
        ports[name] = {**port, "area": area, "width": None}
        if name in circuit.tubing.ports:
            ports[name]["tubing"] = tubes[name]
        else:
            del ports[name]["drive_pressure"]
    return {
        **{key[0]: estimate(*column) for key, column in columns.items() if len(key) == 1},
        "ports": ports,
        "channels": rows("channels", graph.network.names),
        "nodes": rows("nodes", list(graph.numbers)),
        "chips": rows("chips", list(circuit.chips)),
    }


def circuit_geometry(circuit: Circuit) -> dict[str, Any]:
    """Its size is that of its centrelines."""
    places, corners = circuit.graph.places, circuit.graph.centrelines.vertices
    sizes = np.ptp(corners.real), np.ptp(corners.imag), np.ptp(places[:, 2])
    volume = np.nan if circuit.chips else circuit.channels.volumes.sum()
    return {
        "volume": estimate(volume, 0, circuit.case.unit_of("m^3")),
        "plan_area": None,
        "size": {k: estimate(size or np.nan, 0, "m") for k, size in zip("xyz", sizes, strict=True)},
    }


def duct_entries(circuit: Circuit, channel: Any) -> dict[str, Estimate | None]:
    """What the field models say of a lone `channel`."""
    entries = {key: channel[key] for key in ("hydraulic_diameter", "wall_shear")}
    for key, name in (
        ("friction_reynolds", "darcy_friction"),
        ("fanning_reynolds", "fanning_friction"),
    ):
        if factor := channel[name]:
            reynolds = channel.reynolds.value
            entries[key] = Estimate(
                factor.value * reynolds, factor.error and factor.error * reynolds, "1"
            )
    return entries


def circuit_files(circuit: Circuit, tally: Tally, entries: dict[str, Any]) -> Files:
    names = {group: f"{group}.csv" for group in ("channels", "nodes")}
    writers: dict[str, Writer] = {
        name: text_writer(lambda rows: as_csv(rows.table), entries[group])
        for group, name in names.items()
    }
    if len(circuit.channels) and not np.isnan(circuit.graph.places).any():
        names["fields"] = "fields.vtu"
        writers["fields.vtu"] = lambda file: _centrelines(circuit, tally).write(file)
    return Files(names, writers)


def _centrelines(circuit: Circuit, tally: Tally) -> Grid:
    """A line for each straight piece, with its channel's mean velocity."""
    graph, lines = circuit.graph, circuit.graph.centrelines
    shares = lines.shares

    def along(at_nodes: Floats) -> Floats:
        first, last = at_nodes[graph.ends[lines.owners]].T[..., None]
        return np.asarray(first + shares * (last - first))

    corners = lines.vertices[lines.pieces]
    points = np.stack([corners.real, corners.imag, along(graph.places[:, 2])], axis=-1)
    ways = points[:, 1] - points[:, 0]
    ways /= np.linalg.norm(ways, axis=1, keepdims=True) + 1e-300
    flows = tally.values["channels", "flow_rate"]
    speeds = np.nan_to_num(flows / circuit.channels.areas)[lines.owners, None]
    arrays = {
        "velocity": np.repeat(speeds * ways, 2, axis=0),
        "pressure": along(tally.values["nodes", "pressure"]).ravel(),
        "flow_rate": np.repeat(flows[lines.owners], 2),
    }
    return Grid(points.reshape(-1, 3), {LINE: np.arange(corners.size).reshape(-1, 2)}, arrays)
