"""The limits of Docker and SLURM, on cgroup trees made here."""

import pytest

from dflux import resources
from helpers import refusal, tables

V2 = {
    "cpu.max": "50000 100000",
    "memory.max": "500000000",
    "memory.current": "300000000",
    "memory.stat": "anon 200000000\ninactive_file 100000000",
}
V1 = {
    "cpu/job/cpu.cfs_quota_us": "100000",
    "cpu/job/cpu.cfs_period_us": "100000",
    "cpu/cpu.cfs_quota_us": "-1",
    "cpu/cpu.cfs_period_us": "100000",
    "memory/job/memory.limit_in_bytes": "500000000",
    "memory/job/memory.usage_in_bytes": "200000000",
}
NESTED = {f"job/{name}": text for name, text in V2.items()} | {"job/step/memory.max": "max"}


@pytest.mark.parametrize(
    ("membership", "files"),
    [("0::/", V2), ("0::/job/step", NESTED), ("4:memory:/job/a\n1:cpu,cpuacct:/job/a", V1)],
)
def test_cgroup_limits_bind(tmp_path, monkeypatch, membership, files):
    for name, text in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_cpu_quota", resources._cpu_quota.__wrapped__)
    assert resources.cores() == 1
    assert "has 300 MB" in refusal(tables(cells=20_000_000, end=1e-6))
