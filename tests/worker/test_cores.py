"""Control groups, laid out as the kernel shows them."""

import pytest

from spillnet.runtime import cgroups, cores


def process_in(folder, membership, root, source, files):
    mount = folder / "control groups"
    for name, content in files.items():
        (mount / name).parent.mkdir(parents=True, exist_ok=True)
        (mount / name).write_text(f"{content}\n")
    (folder / "cgroup").write_text(f"{membership}\n")
    escaped = str(mount).replace(" ", r"\040")
    mounts = ["22 1 8:1 / / rw - ext4 /dev/sda1 rw", f"33 22 0:30 {root} {escaped} rw shared:9 - {source}"]
    (folder / "mountinfo").write_text("\n".join(mounts) + "\n")
    return folder


@pytest.mark.parametrize(
    ("group", "files", "quota"),
    [
        ("/", {"cpu.max": "150000 100000"}, 1.5),
        ("/", {"cpu.max": "max 100000"}, None),
        ("/pod/box", {"pod/box/cpu.max": "max 100000", "pod/cpu.max": "100000 50000"}, 2),
        ("/pod/box", {"pod/box/cpu.max": "400000 100000", "pod/cpu.max": "300000 100000"}, 3),
        ("/pod/box", {"pod/box/cpu.max": "50000 100000", "pod/cpu.max": "300000 100000"}, 0.5),
        ("/pod/box", {"other/cpu.max": "100000 100000"}, None),
        ("/../outside", {"cpu.max": "100000 100000"}, None),
        ("/", {"cpu.max": ""}, None),
    ],
)
def test_version_2(tmp_path, group, files, quota):
    assert cgroups.cpu_quota(process_in(tmp_path, f"0::{group}", "/", "cgroup2 cgroup2 rw", files)) == quota


@pytest.mark.parametrize(
    ("root", "quotas", "quota"),
    [
        ("/docker/a", {".": 250000}, 2.5),
        ("/docker/a", {".": -1}, None),
        ("/", {".": -1, "docker": 200000, "docker/a": -1}, 2),
    ],
)
def test_version_1(tmp_path, root, quotas, quota):
    files = {f"{group}/cpu.cfs_quota_us": value for group, value in quotas.items()}
    files |= {f"{group}/cpu.cfs_period_us": 100000 for group in quotas}
    membership = "4:cpu,cpuacct:/docker/a\n3:cpuset:/elsewhere\n0::/"
    assert cgroups.cpu_quota(process_in(tmp_path, membership, root, "cgroup cgroup rw,cpu,cpuacct", files)) == quota


@pytest.mark.parametrize(
    ("membership", "source", "files"),
    [
        ("0::/a/b", "cgroup2 cgroup2 rw", {"a/memory.max": 4096, "a/b/memory.max": "max"}),
        ("2:memory:/a", "cgroup cgroup rw,memory", {"memory.limit_in_bytes": 2**63, "a/memory.limit_in_bytes": 4096}),
    ],
)
def test_memory(tmp_path, membership, source, files):
    assert cgroups.memory_limit(process_in(tmp_path, membership, "/", source, files)) == 4096


def test_a_system_without_control_groups(tmp_path):
    assert cgroups.cpu_quota(tmp_path) is None


@pytest.mark.parametrize(("quota", "usable"), [(None, 8), (0.2, 1), (2, 2), (2.5, 3), (64, 8)])
def test_the_quota_bounds_the_cores(monkeypatch, quota, usable):
    monkeypatch.setattr(cgroups, "cpu_quota", lambda: quota)
    monkeypatch.setattr(cores, "visible_cores", lambda: 8)
    assert cores.usable_cores() == usable
