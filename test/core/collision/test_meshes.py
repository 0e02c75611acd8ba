"""Mesh files: units, node transforms, odd savings, large meshes, and shapes out of scale."""

import io
import json
import struct
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from robokin_ros import Arm, ModelError, Scene, pose
from robokin_ros.core.collision import shapes
from robokin_ros.core.collision.meshes import read_parts, read_triangles
from robokin_ros.core.collision.shapes import Solid, are_within, exact_distance
from robokin_ros.core.collision.surface_sampling import box_triangles
from robokin_ros.core.model.chain import packed
from support.urdf_text import joint, robot

trimesh = pytest.importorskip("trimesh", reason="trimesh is not installed")
pytest.importorskip("coal", reason="coal is not installed")

ONE = np.ones(3)
BEAM = box_triangles(np.array([0.3, 0.04, 0.04])) + [0.25, 0.0, 0.0]
PROPERTY = settings(
    max_examples=10, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
SEEDS = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def words(values):
    return " ".join(map(str, np.ravel(values).tolist()))


def collada(triangles, nodes='<node><instance_geometry url="#g"/></node>', unit=1.0, up="Z_UP"):
    count = 3 * len(triangles)
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    return f"""<?xml version="1.0" encoding="utf-8"?>
<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">
<asset><unit meter="{unit}" name="u"/><up_axis>{up}</up_axis></asset>
<library_geometries><geometry id="g"><mesh><source id="p">
<float_array id="a" count="{3 * count}">{words(triangles)}</float_array><technique_common>
<accessor source="#a" count="{count}" stride="3">{axes}</accessor></technique_common></source>
<vertices id="v"><input semantic="POSITION" source="#p"/></vertices>
<triangles count="{len(triangles)}"><input semantic="VERTEX" source="#v" offset="0"/>
<p>{words(range(count))}</p></triangles></mesh></geometry></library_geometries>
<library_visual_scenes><visual_scene id="s">{nodes}</visual_scene></library_visual_scenes>
<scene><instance_visual_scene url="#s"/></scene></COLLADA>"""


def exported(triangles, kind, **options):
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles), process=False)
    content = mesh.export(file_type=kind, **options)
    return content.encode() if isinstance(content, str) else content


def assert_same_surface(ours, theirs):
    """In any order of the triangles and of their corners, to single precision."""
    assert ours.shape == theirs.shape
    apart = np.linalg.norm(ours[:, None, :, None] - theirs[None, :, None, :], axis=-1)
    apart = np.maximum(apart.min(axis=2).max(axis=2), apart.min(axis=3).max(axis=2))
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) <= 1e-5 * np.abs(theirs).max()


def assert_read_as(content, suffix, expected, rng):
    """For collisions and for the view, with a URDF's scale."""
    scale = rng.uniform(0.5, 2.0, 3) * rng.choice([-1.0, 1.0], 3)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"a part é{suffix}")
        path.write_bytes(content)
        assert_same_surface(read_triangles(path, scale), expected * scale)
        drawn = np.concatenate([part.vertices[part.faces] for part in read_parts(path, scale)])
        assert_same_surface(drawn, expected * scale)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("stl", {}),
        ("stl_ascii", {}),
        ("obj", {}),
        ("off", {}),
        ("ply", {"encoding": "binary"}),
        ("ply", {"encoding": "ascii"}),
    ],
)
@PROPERTY
@given(rng=SEEDS)
def test_plain_formats_agree_with_trimesh(kind, options, rng):
    content = exported(rng.normal(size=(rng.integers(1, 30), 3, 3)), kind, **options)
    theirs = trimesh.load_mesh(io.BytesIO(content), kind[:3], process=False).triangles
    assert_read_as(content, rng.choice([f".{kind[:3]}", f".{kind[:3].upper()}"]), theirs, rng)


def collada_node(rng, depth):
    axis = rng.normal(size=3)
    steps = [
        f"<translate>{words(rng.normal(size=3))}</translate>",
        f"<rotate>{words(axis / np.linalg.norm(axis))} {rng.uniform(-180, 180)}</rotate>",
        f"<scale>{words(rng.uniform(0.5, 2, 3) * rng.choice([-1, 1], 3))}</scale>",
        f"<matrix>{words(pose(rng.normal(size=3), rpy=rng.uniform(-3, 3, 3)))}</matrix>",
    ]
    inner = [collada_node(rng, depth - 1) for _ in range(rng.integers(3) if depth else 0)]
    own = "".join(rng.choice(steps, rng.integers(4)))
    return f'<node>{own}<instance_geometry url="#g"/>{"".join(inner)}</node>'


@PROPERTY
@given(rng=SEEDS, unit=st.sampled_from([1, 0.001, 0.0254]), up=st.sampled_from("XYZ"))
@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_collada_agrees_with_pycollada(rng, unit, up):
    pycollada = pytest.importorskip("collada", reason="pycollada is not installed")
    nodes = "".join(collada_node(rng, 2) for _ in range(rng.integers(1, 3)))
    content = collada(rng.normal(size=(4, 3, 3)), nodes, unit, f"{up}_UP").encode()
    file = pycollada.Collada(io.BytesIO(content))
    sets = [part for placed in file.scene.objects("geometry") for part in placed.primitives()]
    theirs = np.concatenate([part.vertex[part.vertex_index] for part in sets])
    assert_read_as(content, ".dae", theirs * file.assetInfo.unitmeter, rng)


@pytest.mark.parametrize("kind", ["glb", "gltf"])
@PROPERTY
@given(rng=SEEDS)
def test_gltf_agrees_with_trimesh(kind, rng):
    scene = trimesh.Scene(trimesh.Trimesh(rng.normal(size=(4, 3)), [[0, 1, 2], [1, 2, 3]]))
    tree = json.loads(trimesh.exchange.gltf.export_gltf(scene, embed_buffers=True)["model.gltf"])
    count = int(rng.integers(1, 6))
    tree["scenes"], tree["nodes"] = [{"nodes": [0]}], [{"mesh": 0} for _ in range(count)]
    for index, node in enumerate(tree["nodes"]):
        turn = rng.normal(size=4)
        if rng.random() < 0.5:
            node["matrix"] = pose(rng.normal(size=3), rpy=turn[:3]).T.ravel().tolist()
        else:
            node["translation"], node["scale"] = rng.uniform(0.5, 2, (2, 3)).tolist()
            node["rotation"] = (turn / np.linalg.norm(turn)).tolist()
        if index:
            tree["nodes"][rng.integers(index)].setdefault("children", []).append(index)
    content = json.dumps(tree).encode()
    theirs = trimesh.load_scene(io.BytesIO(content), "gltf")
    content = theirs.export(file_type="glb") if kind == "glb" else content
    assert_read_as(content, f".{kind}", theirs.to_mesh().triangles, rng)


def test_a_concave_polygon_keeps_its_outline_and_lines_are_left_out(tmp_path):
    corners = [(2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)]
    text = "".join(f"v {x} {y} 0\n" for x, y in corners) + "f 1 2 3 4 5 6\nl 1 3\nf 1 1 2\n"
    (tmp_path / "a.obj").write_text(text)
    assert trimesh.triangles.area(read_triangles(tmp_path / "a.obj", ONE)).sum() == 3.0


SAVINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank first line": lambda text: f"\n{text}".encode(),
    "no last line end": lambda text: text.rstrip().encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", ["stl_ascii", "obj", "off", "ply", "dae"])
def test_text_formats_are_read_however_they_were_saved(kind, saving):
    options = {"ply": {"encoding": "ascii"}, "obj": {"header": None}}.get(kind, {})
    text = collada(BEAM) if kind == "dae" else exported(BEAM, kind, **options).decode()
    assert_read_as(SAVINGS[saving](text), f".{kind[:3]}", BEAM, np.random.default_rng(0))


WEDGE = np.array([[[0, 0, 0], [0.5, 0, 0], [0, 1, 0]], [[0, 0, 0], [0.5, 0, 0], [0, 0, 2]]])
POINTS, FACES = "0 0 0\n0.5 0 0\n0 1 0\n0 0 2\n", "3 0 1 2\n3 0 1 3\n"
OBJ = "v 0 0 0\nv 0.5 0 0\nv 0 1 0\nv 0 0 2\nf 1 2 3\nf 1 2 4\n"


def solid(name, triangle):
    corners = "".join(f"vertex {words(corner)}\n" for corner in triangle)
    facet = f"facet normal 0 0 0\nouter loop\n{corners}endloop\nendfacet\n"
    return f"solid {name}\n{facet}endsolid {name}\n"


def each_line(text, end):
    return text.replace("\n", f" {end}\n")


SPELLINGS = {
    "comment.off": f"OFF\n# a wedge\n4 2 0\n{POINTS}{FACES}",
    "comments.off": f"# a wedge\nOFF\n4 2 0 # counts\n\n{each_line(POINTS, '# m')}# faces\n{FACES}",
    "one line.off": f"OFF4 2 0\n{POINTS}{FACES}",
    "no keyword.off": f"4 2 0\n{POINTS}{FACES}",
    "face colours.off": f"OFF\n4 2 0\n{POINTS}{each_line(FACES, '0.5 0.5 0.5')}",
    "normals.off": f"NOFF\n4 2 0\n{each_line(POINTS, '0 0 1')}{FACES}",
    "indented face.obj": OBJ.replace("f 1 2 4", "  f 1 2 4"),
    "indented vertex.obj": OBJ.replace("v 0.5", "\tv 0.5"),
    "bare point.obj": OBJ.replace("0.5", ".5"),
    "capitals.stl": solid("a", WEDGE[0]) + solid("b", WEDGE[1]).upper(),
    "name.stl": solid("a", WEDGE[0]) + solid("vertex_cover", WEDGE[1]),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_no_spelling_of_a_text_format_loses_a_triangle(name):
    assert_read_as(SPELLINGS[name].encode(), name[-4:], WEDGE, np.random.default_rng(0))


@pytest.mark.parametrize("red", ["255 0 0 255", "1.0 0.0 0.0 1.0", "255 0 0"])
def test_an_off_file_keeps_its_colours(tmp_path, red):
    (tmp_path / "a.off").write_text(f"COFF\n4 2 0\n{each_line(POINTS, red)}{FACES}")
    (part,) = read_parts(tmp_path / "a.off", ONE)
    assert part.look.vertex_colors.tolist() == [[1, 0, 0, 1]] * 4


def test_an_off_face_may_have_many_corners(tmp_path):
    rim = "".join(f"{np.cos(a)} {np.sin(a)} 0\n" for a in np.arange(12) * np.pi / 6)
    (tmp_path / "a.off").write_text(f"OFF\n12 1 0\n{rim}12 {words(range(12))}\n")
    area = trimesh.triangles.area(read_triangles(tmp_path / "a.off", ONE)).sum()
    assert area == pytest.approx(3.0)


def test_a_binary_stl_may_begin_with_solid_and_be_padded():
    content = b"solid " + exported(BEAM, "stl")[6:] + b"\0\0"
    assert_read_as(content, ".stl", BEAM, np.random.default_rng(0))


BAD = {
    "a.stl": (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    "b.stl": (exported(BEAM, "stl")[:-60], "cut short"),
    "c.stl": (exported(BEAM, "stl_ascii").rpartition(b"vertex")[0], "cut short"),
    "d.stl": (bytes(80) + struct.pack("<I12fH", 1, *range(11), np.nan, 0), "not finite"),
    "a.dae": (collada(BEAM, "<node/>").encode(), "no triangles"),
    "b.dae": (collada(BEAM).encode()[:600], "damaged"),
    "a.ply": (exported(BEAM, "ply", encoding="ascii").replace(b"3 0 1 2", b"4 0 1 2 99"), "vertex"),
    "b.ply": (exported(BEAM, "ply", encoding="ascii")[:-30], "cut short"),
    "c.ply": (exported(BEAM, "ply")[:-30], "(cut short|vertex)"),
    "a.off": (exported(BEAM, "off")[:-30], "(damaged|cut short)"),
    "b.off": (f"OFF\n4 1 0\n{POINTS}3 0 1 9\n".encode(), "vertex that is not there"),
    "c.off": (b"OFF BINARY\n\0\0\0\4", "no OFF file in text"),
    "a.step": (b"ISO-10303-21;", "ends in none of .stl"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name):
    (tmp_path / name).write_bytes(BAD[name][0])
    with pytest.raises(ModelError, match=f"Cannot read the mesh .*{name}': .*{BAD[name][1]}"):
        read_triangles(tmp_path / name, ONE)


def arm_with(folder, name, content, scale=1.0, base='<box size="50 50 0.01"/>'):
    (folder / name).write_bytes(content)
    shapes = {"base": base, "fore": f'<mesh filename="{name}" scale="{scale}"/>'}
    links = (
        f'<link name="{link}"><collision><geometry>{shape}</geometry></collision></link>'
        for link, shape in shapes.items()
    )
    joints = joint("a", "base", "upper", xyz="0 0 0.2"), joint("b", "upper", "fore", xyz="0.35 0 0")
    (folder / "arm.urdf").write_text(robot("upper", *links, *joints))
    return Arm.from_urdf(folder / "arm.urdf")


@pytest.mark.parametrize("unit", [1.0, 0.001, 0.0254])
def test_a_link_collides_where_its_file_says_in_any_unit(tmp_path, unit):
    scene = Scene(arm_with(tmp_path, "a.dae", collada(BEAM / unit, unit=unit).encode()))
    scene.add_box("post", (0.05, 0.05, 0.5), pose((0.6, 0.0, 0.2)))
    assert scene.collides([0.0, 0.0]) and not scene.collides([1.0, 0.0])
    assert scene.unchecked == []


@pytest.mark.parametrize(
    ("factor", "scale", "fault"), [(1000, 1, "large"), (39.37, 1, "large"), (1, 0.001, "small")]
)
def test_a_link_out_of_scale_is_flagged(tmp_path, factor, scale, fault):
    arm = arm_with(tmp_path, "a.stl", exported(BEAM * factor, "stl"), scale)
    with pytest.warns(RuntimeWarning, match=f"of fore are out of scale, far too {fault}"):
        assert f"far too {fault}" in Scene(arm).unchecked[0]


def test_a_base_or_an_obstacle_out_of_scale_is_flagged(tmp_path):
    content = exported(BEAM * 1000, "stl")
    arm = arm_with(tmp_path, "a.stl", content, 0.001, base='<mesh filename="a.stl"/>')
    scene = Scene(arm, partial=True)
    assert "of base are out of scale" in scene.out_of_scale[0]
    with pytest.warns(RuntimeWarning, match="that of shelf is 300 m across"):
        scene.add_mesh("shelf", tmp_path / "a.stl", np.eye(4))
    assert "of base, shelf are" in scene.unchecked[0]


def test_a_mesh_in_patches_has_the_distances_of_the_whole(tmp_path, monkeypatch):
    path, rng = tmp_path / "ring.stl", np.random.default_rng(0)
    trimesh.creation.torus(0.3, 0.05, 80, 40).export(path)
    whole = Solid("mesh", ONE, path)
    monkeypatch.setattr(shapes, "LARGEST_WHOLE", 2000)
    patched, here = Solid("mesh", ONE, path), packed(pose((0.0, 0.1, 0.0), rpy=(0.3, 0.2, 0.1)))
    assert len(list(patched.exact.leaves())) == 8
    others = [(Solid(kind, 0.2 * ONE),) * 2 for kind in ("box", "sphere", "cylinder")]
    signs = set()
    for first, second in [*others, (whole, patched)] * 8:
        there = packed(pose(rng.uniform(-0.4, 0.4, 3), rpy=rng.uniform(-3, 3, 3)))
        expected = max(exact_distance(whole, here, first, there), 0.0)
        assert max(exact_distance(patched, here, second, there), 0.0) == pytest.approx(
            expected, abs=1e-5
        )
        for within in (0.0, 0.005, 0.1):
            assert are_within(second, there, patched, here, within) == (expected <= within)
        signs.add(expected > 0.0)
    assert signs == {True, False}
    gaps = [exact_distance(s.convex, here, others[1][0], here) for s in (whole, patched)]
    assert gaps[0] < -0.1 and gaps[1] == pytest.approx(gaps[0], abs=0.002)


def test_the_view_keeps_colours_and_textures(tmp_path):
    shapes = pytest.importorskip("robokin_ros.view.shapes", reason="viser is not installed")
    (tmp_path / "a.mtl").write_text("newmtl red\nKd 1 0 0\nnewmtl skin\nmap_Kd skin.png\n")
    shapes.Image.new("RGB", (2, 2), "blue").save(tmp_path / "skin.png")
    corners, face = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvt 0 1\n", "f 1/1 2/1 3/1\n"
    (tmp_path / "plain.obj").write_text(corners + face)
    (tmp_path / "a.obj").write_text(f"mtllib a.mtl\n{corners}usemtl red\n{face}usemtl skin\n{face}")
    assert read_parts(tmp_path / "plain.obj", ONE)[0].look.color is None
    painted = [
        shapes._painted(p, tmp_path, shapes.GREY) for p in read_parts(tmp_path / "a.obj", ONE)
    ]
    trimesh.Scene(painted).export(tmp_path / "a.glb")
    red, skin = sorted(
        (p.look for p in read_parts(tmp_path / "a.glb", ONE)), key=lambda x: not x.color
    )
    assert red.color == (1.0, 0.0, 0.0, 1.0)
    assert shapes._image(skin.texture, tmp_path).getpixel((0, 0)) == (0, 0, 255)
