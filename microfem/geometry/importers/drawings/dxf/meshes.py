"""The area of a flat MESH or polyface."""

from typing import Any

import numpy as np
import shapely

from microfem.arrays import Floats
from microfem.geometry.importers.drawings.dxf.parts import fill_of, is_level
from microfem.geometry.importers.drawings.measures import enclosed
from microfem.geometry.importers.drawings.sheet import Graphic


def mesh_vertices(mesh: Any) -> Floats:
    if mesh.dxftype() == "MESH":
        return np.array(mesh.vertices, dtype=float).reshape(-1, 3)
    listed = [each.dxf.location.xyz for each in mesh.vertices if not each.is_face_record]
    return np.array(listed, dtype=float).reshape(-1, 3)


def mesh_area(mesh: Any, layer: str) -> Graphic:
    """Unite the faces. Raises ValueError if the mesh is not level, or is smoothed."""
    xyz, faces = mesh_vertices(mesh), _faces(mesh)
    if not (faces and np.isfinite(xyz).all() and is_level(xyz)):
        raise ValueError("The mesh is no flat area.")
    rings = [shapely.linestrings(xyz[[*face, face[0]], :2]) for face in faces]
    return fill_of(enclosed(np.array(rings)), layer)


def _faces(mesh: Any) -> list[list[int]]:
    if mesh.dxftype() == "MESH":
        return [] if mesh.dxf.subdivision_levels else [list(face) for face in mesh.faces]
    if not mesh.is_poly_face_mesh:
        return []
    # Corners count from 1, and are negative where the edge that follows is not drawn.
    records = [each.dxf for each in mesh.vertices if each.is_face_record]
    return [[abs(n) - 1 for k in range(4) if (n := each.get(f"vtx{k}"))] for each in records]
