"""Other libraries open our meshes, and we open theirs."""

import contenders
import h5py
import meshio
import numpy as np
import pytest
import trimesh
import vtk
from PIL import Image


@pytest.fixture
def mesh(desk, lopsided):
    np.save(desk / "mask.npy", lopsided)
    return desk.mesh("mask.npy", "--spacing", "0.5,2,3")


def write(desk, name, *flags):
    desk.json("extract", "mask.npy", "--spacing", "0.5,2,3", "--space", "lps", "-o", name, *flags)
    return str(desk / name)


def with_vtk(reader, path):
    reader.SetFileName(path)
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("quads", [False, True])
def test_trimesh_meshio_and_vtk_open_what_we_write(desk, mesh, quads):
    flags, sides = (["--quads"], 4) if quads else ([], 3)
    for suffix, scale in [("obj", 1), ("ply", 1), ("stl", 1), ("glb", 0.001)]:
        theirs = trimesh.load(write(desk, f"a.{suffix}", *flags), force="mesh")
        assert theirs.volume == pytest.approx(mesh.volume * scale**3) and theirs.bounds == pytest.approx(
            mesh.bounds * scale
        )
    for suffix in ["obj", "ply"]:
        assert meshio.read(desk / f"a.{suffix}").cells[0].data.shape == (
            len(mesh.faces) // (sides - 2),
            sides,
        )
    readers = {
        "obj": vtk.vtkOBJReader,
        "ply": vtk.vtkPLYReader,
        "vtk": vtk.vtkPolyDataReader,
        "vtp": vtk.vtkXMLPolyDataReader,
    }
    for suffix, reader in readers.items():
        surface = with_vtk(reader(), write(desk, f"a.{suffix}", *flags))
        points, faces = contenders.vtk_mesh(surface)
        assert faces.shape[1] == sides and trimesh.Trimesh(points, faces).volume == pytest.approx(mesh.volume)
    assert surface.GetFieldData().GetAbstractArray("SPACE").GetValue(0) == "LPS"
    assert with_vtk(vtk.vtkGLTFReader(), str(desk / "a.glb")).GetNumberOfCells() == len(mesh.faces)
    assert with_vtk(vtk.vtkSTLReader(), str(desk / "a.stl")).GetNumberOfCells() == len(mesh.faces)


@pytest.mark.usefixtures("mesh")
def test_an_empty_mesh_opens_too(desk):
    assert trimesh.load(write(desk, "a.glb", "--label", 9)).is_empty
    assert with_vtk(vtk.vtkXMLPolyDataReader(), write(desk, "a.vtp", "--label", 9)).GetNumberOfPoints() == 0
    assert desk.json("inspect", write(desk, "a.vtk", "--label", 9))["triangles"] == 0


@pytest.mark.usefixtures("hdf5")
def test_lar_arrays(desk, mesh):
    with h5py.File(write(desk, "a.h5")) as file:
        assert np.array_equal(file["V"], mesh.vertices) and np.array_equal(file["FV"], mesh.faces)
        assert len(file["EV"]) == len(mesh.edges_unique)


@pytest.mark.parametrize("binary", [False, True])
def test_we_open_what_they_write(desk, mesh, binary):
    def check(name):
        found = desk.json("inspect", name)
        assert found["volume"] == pytest.approx(mesh.volume) and found["closed"], name
        assert found["vertices"] == len(mesh.vertices)

    mesh.export(desk / "a.obj", include_normals=binary)
    check("a.obj")
    for name, kind in [("a.ply", "ply"), ("a.stl", "stl"), ("a.vtk", "vtk"), ("a.vtk", "vtk42")]:
        meshio.write(
            desk / name,
            meshio.Mesh(mesh.vertices, [("triangle", mesh.faces.astype("i4"))]),
            kind,
            binary=binary,
        )
        check(name)
    surface = with_vtk(vtk.vtkXMLPolyDataReader(), write(desk, "a.vtp"))
    surface.GetPoints().GetData().GetRange(-1)
    stripper = vtk.vtkStripper()
    for data, version in [(surface, 51), (contenders.updated(stripper, surface), 42)]:
        writer = vtk.vtkPolyDataWriter()
        writer.SetFileName(str(desk / "b.vtk"))
        writer.SetFileVersion(version)
        writer.SetFileType(2 if binary else 1)
        writer.SetInputData(data)
        writer.Write()
        assert desk.json("inspect", "b.vtk")["area"] == pytest.approx(mesh.area)


@pytest.mark.usefixtures("mesh")
def test_the_preview_is_a_shaded_picture(desk):
    write(desk, "a.ply", "--preview", "a.png")
    picture = np.array(Image.open(desk / "a.png"))
    assert (picture[0] == 255).all() and len(np.unique(picture[..., 0])) > 10


def test_a_mesh_in_hdf5_is_read_or_the_cause_is_named(desk, hdf5):
    corners = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 6]]
    faces = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])

    def stored(arrays, version=1):
        with h5py.File(desk / "m.h5", "w") as file:
            file.update({"V": corners, "FV": faces} | arrays)
            file.attrs["format"] = version
        return desk.run("inspect", "m.h5", "--json")

    assert '"volume":1.0' in stored({}).stdout
    for done, cause in [
        (stored({}, version=2), "it is in format 2"),
        (stored({"FV": faces - 1}), "no vertex's"),
        (stored({"FV": faces + 1}), "but there are 4"),
        (stored({"FV": faces[:, :2]}), "only 2 corners"),
        (stored({"V": np.zeros((4, 2))}), "2 coordinates"),
        (stored({"V": np.zeros(12)}), "two axes"),
    ]:
        assert done.returncode == 1 and done.stderr.startswith("error: m.h5: ") and cause in done.stderr
