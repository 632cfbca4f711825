"""A large compressed volume is reduced to a mask while it is read, and nothing else changes."""

import nibabel
import numpy as np
import pytest


@pytest.fixture
def stored(desk):
    """34 MB of float64, compressed and not, in slices that do not fill the last step."""
    x, y, z = np.ogrid[:200, :130, :165]
    values = np.zeros((200, 130, 165))
    values[(x - 150) ** 2 + (y - 60) ** 2 + (z - 140) ** 2 < 55**2] = 2
    values[:70, 100:, :9] = 7
    values[3, 3, 3] = np.nan
    for name in ["v.nii", "v.nii.gz"]:
        nibabel.save(nibabel.Nifti1Image(values, np.diag([0.5, -0.6, 2, 1])), desk / name)
    return values


@pytest.mark.parametrize(
    "flags",
    [[], ["--label", 7], ["--threshold", 2.5], ["--manifold", "--smooth", "faithful", "--simplify", 0.2]],
)
def test_the_mesh_and_the_report_are_those_of_the_plain_file(desk, stored, flags):
    plain, packed = (
        desk.json("extract", name, "-o", f"{name}.ply", *flags) for name in ["v.nii", "v.nii.gz"]
    )
    assert (desk / "v.nii.ply").read_bytes() == (desk / "v.nii.gz.ply").read_bytes()
    assert plain["voxels"] > 0
    assert [plain[key] for key in ["voxels", "threshold"]] == [packed[key] for key in ["voxels", "threshold"]]


def test_an_empty_segment_still_names_the_values_and_a_cut_file_is_refused(desk, stored):
    done = desk.run("extract", "v.nii.gz", "-o", "none.ply", "--label", 3)
    assert done.returncode == 0 and "the labels present are 2, 7" in done.stderr
    whole = (desk / "v.nii.gz").read_bytes()
    (desk / "cut.nii.gz").write_bytes(whole[: len(whole) // 2])
    assert "cut.nii.gz" in desk.error("cut.nii.gz")
    (desk / "wrong.nii.gz").write_bytes(whole[:-8] + bytes([whole[-8] ^ 1]) + whole[-7:])
    assert "wrong.nii.gz" in desk.error("wrong.nii.gz")
