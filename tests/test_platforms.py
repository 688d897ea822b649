"""What differs from one machine to the next: packages, limits on memory, pipes."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lyapsos as ls
from lyapsos import memory
from lyapsos.simulation.flow import true_flow
from lyapsos.simulation.plant import TruePlant

STORED = Path(__file__).parent / "format_1"


def test_a_small_region_imports_no_package_that_it_does_not_need():
    code = (
        "import sys, lyapsos; from lyapsos.cli.main import main; "
        "assert main(['roa', 'van-der-pol']) == 0; "
        "assert not {'cvxpy', 'sympy', 'qics', 'control', 'matplotlib'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(("command", "unbuffered"), [("verify", ""), ("verify", "1")])
def test_output_that_nobody_reads_is_no_error(command, unbuffered, van_der_pol, tmp_path):
    van_der_pol.certificate.save(tmp_path / "p.json")
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        done = subprocess.run(
            [sys.executable, "-m", "lyapsos", command, tmp_path / "p.json"],
            stdout=pipe,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": unbuffered},
        )
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.fixture(params=["raise ImportError", "raise RuntimeError", "version = '0.4.3'"])
def useless_pinocchio(request, tmp_path, monkeypatch):
    (tmp_path / "pinocchio.py").write_text(request.param)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "pinocchio", None)  # So that the true one is put back.
    del sys.modules["pinocchio"]


def test_a_robot_is_simulated_in_spite_of_it(useless_pinocchio):
    rod = ls.System.from_urdf(STORED / "rod.urdf").with_lqr(1, 1)
    flow, x = true_flow(rod), np.array([[1e-4], [-2e-4]])
    assert isinstance(flow.plant, TruePlant)
    assert flow(x)[:, 0] == pytest.approx(rod.to_control().dynamics(0, x[:, 0], []), rel=1e-6)


V2 = "0::/jobs/ours/step", "/ {} rw - cgroup2 cgroup2 rw", "memory.max", "anon"
V1 = (
    "5:cpu:/other\n4:hugetlb,memory:/box/jobs/ours/step\n0::/",
    "/box {} rw shared:9 - cgroup cgroup rw,hugetlb,memory",
    "memory.limit_in_bytes",
    "total_rss",
)


@pytest.mark.skipif(sys.platform != "linux", reason="needs cgroups")
@pytest.mark.parametrize("tightest", ["", "jobs", "jobs/ours/step"])
@pytest.mark.parametrize(("groups", "mount", "limit", "held"), [V1, V2])
def test_the_tightest_cgroup_above_the_process_counts(
    groups, mount, limit, held, tightest, tmp_path, monkeypatch
):
    top = tmp_path / "mounted"
    limits = {"": 10**13, "jobs": "max", "jobs/ours/step": 10**13, "jobs/theirs": 1}
    for folder, value in (limits | {tightest: 10**12 + 1234}).items():
        (top / folder).mkdir(parents=True, exist_ok=True)
        (top / folder / limit).write_text(f"{value}\n")
        (top / folder / "memory.stat").write_text(f"cache 7\n{held} {10**12}\n")
    (tmp_path / "cgroup").write_text(f"{groups}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:3 {mount.format(top)}\n"
    )
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert memory.available_bytes() == 1234
    monkeypatch.setattr(memory, "_PROCESS", tmp_path / "absent")
    assert memory.available_bytes() > 1e6
