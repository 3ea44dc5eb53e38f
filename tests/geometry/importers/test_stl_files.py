"""What an STL file can hold, and damaged STL and mesh files. In millimetres."""

import re
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from microfem.errors import InputError
from microfem.geometry.importers.volumes.importing import SolidFile
from microfem.geometry.importers.volumes.stl import Surface, check_closed
from tests.commands import write
from tests.geometry.importers.test_cad_units import codes
from tests.geometry.importers.test_solids import (
    BOX,
    GROUPS,
    export,
    plate,
    refusal,
    slab,
    solid,
    tilted_slab,
)

WORDS = b"nan inf 1e38 1e300 1e14 -1 0 1e-320 4294967295 vertex solid endsolid \n \0".split(b" ")


def coarse(shape, **options):
    return Path(export("a.stl", shape, MeshSizeMax=9, MeshSizeMin=9, **options))


def volume_of(path):
    return 1e-9 * Surface.read(Path(path)).volume()


def test_a_binary_file_may_start_as_a_text_does():
    path = coarse(slab, Binary=1)
    path.write_bytes(b"solid part".ljust(80) + path.read_bytes()[80:] + bytes(99))
    assert volume_of(path) == pytest.approx(BOX, rel=1e-6, abs=0)


@pytest.mark.parametrize("tail", [b"Made by a slicer", b"Made by a slicer. " * 20])
def test_bytes_after_a_binary_files_facets_are_told(tail):
    path = coarse(slab, Binary=1)
    path.write_bytes(path.read_bytes() + tail)
    assert volume_of(path) == pytest.approx(BOX, rel=1e-6, abs=0)
    assert f"{len(tail)} bytes after" in str(SolidFile(path, None, {}, 5).warnings[0])


def test_facets_beyond_a_binary_files_count_are_refused():
    path = coarse(slab, Binary=1)
    path.write_bytes(path.read_bytes() + path.read_bytes()[84:])
    assert "more facets than its header counts" in refusal("a.stl")


@pytest.mark.parametrize(
    "change",
    [
        str.upper,
        lambda text: text.replace("\n", " "),
        lambda text: text.replace("\n", "\r").replace(".", ","),
        lambda text: text.replace("solid Created", "solid vertex 1 2 3", 1),
        lambda text: re.sub(r"(outer loop\n)(.*\n)(.*\n)", r"\1\3\2", text, count=7),
    ],
    ids=["capitals", "one line", "commas", "odd name", "turned facets"],
)
def test_a_text_is_read_however_it_is_spelt(change):
    name = write(change(coarse(slab).read_text()), "a.stl")
    assert volume_of(name) == pytest.approx(BOX, rel=1e-9, abs=0)


def test_facets_of_four_corners_are_refused():
    text = coarse(slab).read_text().replace("endloop", "vertex 0 0 0\nendloop", 3)
    assert "no triangle" in refusal(write(text, "a.stl"))


def test_a_pillar_that_is_a_solid_of_its_own_is_told():
    def with_pillar(occ):
        slab(occ)
        occ.addBox(0.4, -0.1, -0.05, 0.1, 0.1, 0.1)

    assert codes(solid(export("a.stl", with_pillar))) == ["inner_walls"]


def mutants(data, seed, count):
    """Change a byte, a word or a stretch of the data, up to three times."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(rng.integers(1, 4)):
            at, word = rng.integers(len(mutant)), WORDS[rng.integers(len(WORDS))]
            number = re.compile(rb"-?\d[-+.\de]*").search(bytes(mutant), at)
            match rng.integers(5):
                case 0:
                    del mutant[at : at + rng.integers(1, 200)]
                case 1:
                    mutant[at:at] = mutant[at : at + rng.integers(1, 200)]
                case 2 | 3 if number:
                    mutant[number.start() : number.end()] = word
                case _:
                    mutant[at] = rng.integers(256)
        yield bytes(mutant)


def survey(path):
    """Do all that is done with a surface outside Gmsh's process."""
    with suppress(InputError):
        surface = Surface.read(path)
        surface.shell()
        check_closed(path, surface)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("shape", [slab, tilted_slab])
def test_a_damaged_surface_is_read_or_refused_in_little_time_and_memory(shape, binary):
    survey(path := coarse(shape, Binary=binary))
    tracemalloc.start()
    try:
        for mutant in mutants(path.read_bytes(), 0, 100):
            path.write_bytes(mutant)
            started = time.process_time()
            survey(path)
            assert time.process_time() - started < 2
        assert tracemalloc.get_traced_memory()[1] < 5e7
    finally:
        tracemalloc.stop()


def test_one_far_point_does_not_pair_all_the_others():
    text = Path(export("a.stl", slab, MeshSizeMax=0.03)).read_text()
    assert "mere points" in refusal(
        write(re.sub(r"vertex \S+", "vertex 1e14", text, count=1), "a.stl")
    )


@pytest.mark.parametrize(("shape", "depth"), [(slab, None), (plate, 0.1)])
def test_a_damaged_mesh_is_read_or_refused(shape, depth):
    path = Path(export("a.msh", shape, MeshSizeMax=9))
    for mutant in mutants(path.read_bytes(), 0, 3):
        path.write_bytes(mutant)
        with suppress(InputError):
            solid(path.name, GROUPS, {"solver.time_limit": "20 s"}, depth=depth)
