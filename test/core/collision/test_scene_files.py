import shutil
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robokin_ros import InputError, load_scene, pose
from support.robots import shared_arm

pytest.importorskip("coal")

ARM = shared_arm("robokin6")
VERSION_1 = Path(__file__).parent / "scenes" / "version_1.yaml"


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("  ", "\u00a0 ").encode(),
    ],
)
def test_version_1_opens_whole_however_it_was_saved(tmp_path, saved):
    shutil.copy(VERSION_1.with_name("wedge.obj"), tmp_path)
    (tmp_path / "scene.yaml").write_bytes(saved(VERSION_1.read_text()))
    scene = load_scene(tmp_path / "scene.yaml", ARM)
    found = scene.obstacles
    assert [o.kind for o in found.values()] == ["floor", "box", "sphere", "cylinder", "mesh", "box"]
    assert scene.margin == 0.01 and scene.ignored["part", "table"] == "allowed"
    assert_allclose(found["table"].pose, pose((0.3, 0, -0.02), (0, 0, np.pi / 2)))
    assert_allclose(found["post"].size, (0.08, 0.08, 0.5))
    assert_allclose([found["wedge"].size[0], found["ground"].pose[2, 3]], (0.001, -0.7))
    assert [name for name, obstacle in found.items() if obstacle.attached] == ["part"]
    assert not scene.collides(np.zeros(6))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("version: 2", "scene of version 2"),
        ("obstacles: {}", "version is missing"),
        ("version: 1\nobstacle: {}", "line 2.*nearest is 'obstacles'"),
        ("version: 1\nmargin: 5", "line 2.*from 0 to"),
        ("version: 1\nobstacles:\n  a: {xyz: [0, 0, 0]}", "line 3.*exactly one of"),
        ("version: 1\nobstacles:\n  a: {box: [1, 1, -1]}", "line 3, obstacle 'a'.*above zero"),
        ("version: 1\nobstacles:\n  a: {cylinder: {radius: 1}}", "radius and length"),
        ("version: 1\nobstacles:\n  a: {floor: 0, xyz: [0, 0, 1]}", "no key 'xyz'"),
        ("version: 1\nobstacles:\n  a: {mesh: gone.stl}", "line 3.*gone.stl"),
        ("version: 1\nobstacles:\n  a: {floor: 0}\n  a: {floor: 1}", "repeated"),
        ("version: 1\nallow: [[link1, tabel]]", "line 2.*no link or obstacle 'tabel'"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, text, cause):
    (tmp_path / "scene.yaml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_scene(tmp_path / "scene.yaml", ARM)
