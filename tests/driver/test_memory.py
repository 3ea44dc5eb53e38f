"""Memory under a batch system, a container and `ulimit`."""

import os
import resource
from types import SimpleNamespace

import pytest

import microfem as mf
from microfem.driver import budget, memory
from microfem.driver.lumped.simulation import CircuitSimulation
from microfem.driver.meshed.flows import FlowSolver
from tests.commands import BEND, microfem, table, write

GB = 10**9


@pytest.fixture
def host(tmp_path, monkeypatch):
    """Make the files of a host with 100 GB free, and its groups from paths and their contents."""

    def make(group, mount, files):
        listed = {"proc/meminfo": "MemAvailable: 97656250 kB", "proc/self/cgroup": group}
        listed["proc/self/mountinfo"] = "9 1 0:1 / /run rw - tmpfs tmpfs rw\n" + mount.format(
            tmp_path / "cgroup"
        )
        for name, text in (listed | {f"cgroup/{k}": v for k, v in files.items()}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    return make


V2 = "30 1 0:2 / {} rw shared:4 - cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("group", "mount", "files", "left"),
    [
        ("0::/", V2, {"memory.max": "max"}, 100),
        ("0::/", V2, {"memory.max": 4 * GB, "memory.current": GB}, 3),
        (
            "0::/slurm/job_7/step_0/task_0",
            V2,
            {
                "slurm/job_7/memory.max": 8 * GB,
                "slurm/job_7/memory.current": 7 * GB,
                "slurm/job_7/memory.stat": f"anon {2 * GB}\nfile {5 * GB}",
                "slurm/job_7/step_0/task_0/memory.max": "max",
                "slurm/job_8/memory.max": GB,
            },
            6,
        ),
        (
            "5:cpu:/other\n4:memory:/slurm/job_7/step_0\n0::/",
            "31 1 0:3 / {} rw - cgroup cgroup rw,memory",
            {
                "slurm/job_7/memory.limit_in_bytes": 5 * GB,
                "slurm/job_7/step_0/memory.limit_in_bytes": 2**63 - 4096,
            },
            5,
        ),
        (
            "4:memory:/docker/abc/inner",
            "31 1 0:3 /docker/abc {} rw - cgroup cgroup rw,memory",
            {"memory.limit_in_bytes": 9 * GB, "inner/memory.limit_in_bytes": 2 * GB},
            2,
        ),
    ],
    ids=["none", "container", "slurm", "slurm v1", "docker v1"],
)
def test_the_tightest_group_above_the_process_sets_its_room(host, group, mount, files, left):
    host(group, mount, files)
    assert memory.host_room().size == pytest.approx(0.8 * left * GB)


def test_a_jobs_allocation_counts_without_a_group_and_is_named(host, monkeypatch):
    host("0::/", V2, {})
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "1")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    assert memory.host_room().size == pytest.approx(0.8 * 2 * 2**20)
    with pytest.raises(mf.InputError, match="this job or container may take only"):
        mf.solve(mf.load(write(BEND)))


def test_small_solves_take_little_of_a_capped_address_space():
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (4 * GB, 4 * GB))

    rates = '["0.1 uL/min", "30 uL/min", "60 uL/min"]'
    write(f'{BEND}[solver]\nlinear = "direct"\n[sweep]\n"boundary.inlet.flow_rate" = {rates}')
    done = microfem("run", "case.toml", "--set", "solver.tolerance=2%", preexec_fn=cap)
    assert [row["status"] for row in table()] == ["ok"] * 3, done.stdout


@pytest.mark.parametrize("kilobytes", [300_000, 900_000])
def test_a_cap_too_small_for_the_libraries_is_refused_at_once(kilobytes):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (1024 * kilobytes,) * 2)

    done = microfem("run", write(BEND), preexec_fn=cap)
    assert done.returncode == 2
    assert "about 1.2 GB" in done.stderr
    assert "ulimit -v 1200000" in done.stderr


def test_a_budget_allows_for_libraries_yet_to_load_and_for_the_busiest_rank(host, monkeypatch):
    def mapped(kilobytes):
        (memory._PROC / "self/status").write_text(f"VmSize: {kilobytes} kB")

    host("0::/", V2, {})
    caps = {resource.RLIMIT_AS: 1024 * 1_500_000}
    monkeypatch.setattr(resource, "getrlimit", lambda k: (caps.get(k, resource.RLIM_INFINITY),) * 2)
    mapped(287_000)
    two = budget.Budget(SimpleNamespace(size=2, allgather=lambda own: [own] * 2), mf.Solver())
    # On two ranks, a level that is put at 1.13 GB takes each past this cap, and half of it fits.
    assert "ulimit -v" in str(two.exceeded_by(budget.Cost(1, 1.13 * GB)))
    assert not two.exceeded_by(budget.Cost(1, 0.56 * GB))
    mapped(1_200_000)
    assert two.exceeded_by(budget.Cost(1, 0.56 * GB))


@pytest.mark.parametrize("options", [{}, {"solver.petsc": {"ksp_max_it": 500}}])
@pytest.mark.parametrize("failing", [1, 3])
def test_petsc_out_of_memory_is_called_that_and_loses_no_level(monkeypatch, failing, options):
    solve, calls = FlowSolver.solve, []

    def greedy(*arguments):
        from petsc4py import PETSc

        calls.append(1)
        if len(calls) >= failing:
            PETSc.Mat().createDense((2**26, 2**26), comm=PETSc.COMM_SELF).setUp()
        return solve(*arguments)

    monkeypatch.setattr(FlowSolver, "solve", greedy)
    case = mf.load(write(BEND), {"solver.tolerance": "0.001 %", **options})
    if failing == 1:
        with pytest.raises(mf.SolveError, match=r"ran out of memory\. Give the run more"):
            mf.solve(case)
    else:
        result = mf.solve(case)
        assert result.resistance.error > 0
        assert any("ran out of memory" in warning for warning in result.warnings)


def test_a_rigs_estimate_has_room_for_newtons_method(monkeypatch):
    write(BEND, "chip.toml")
    rig = """
        geometry.kind = "network"
        geometry.nodes = ["a", "b", "c"]
        geometry.channels = [{ from = "a", to = "b", diameter = "1 mm", length = "1 cm" }]
        geometry.chips.x = { case = "chip.toml", ports = { inlet = "b", outlet = "c" } }
        fluid.name = "water"
        boundary = { a.pressure = "1 Pa", c.pressure = 0 }
    """
    cost, costs = CircuitSimulation.cost, []
    monkeypatch.setattr(CircuitSimulation, "cost", lambda *a: costs.append(cost(*a)) or costs[-1])
    for inertia in (False, "auto"):
        mf.solve(mf.load(write(rig), {"solver.inertia": inertia, "solver.tolerance": "5 %"}))
    creeping, newton = costs[: len(costs) // 2], costs[len(costs) // 2 :]
    assert newton[-1].unknowns == creeping[-1].unknowns
    assert newton[-1].memory > 1.9 * creeping[-1].memory
