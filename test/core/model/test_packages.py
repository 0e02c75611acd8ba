"""Packages are known by the name in their package.xml."""

import pytest

from robokin_ros import Arm, ModelError
from robokin_ros.core.model.urdf import packages
from robokin_ros.core.model.urdf.geometry import find_mesh
from robokin_ros.core.model.urdf.packages import Packages
from support.urdf_text import joint, robot

CELL = robot("a b", '<xacro:include filename="$(find vendor_arm)/joint.xacro"/>')


@pytest.fixture
def root(tmp_path):
    """Deep enough that no search leaves it."""
    return tmp_path / "home" / "work"


def write(path, text=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def vendor(folder, length=0.5, name="vendor_arm"):
    manifest = f"<package><!-- <name>old</name> --><name>\n  {name} </name></package>"
    write(folder / "package.xml", manifest)
    write(folder / "joint.xacro", f"<robot>{joint('j', 'a', 'b', xyz=f'{length} 0 0')}</robot>")
    return write(folder / "meshes" / "a.stl")


def length(cell, **options):
    return Arm.from_urdf(cell, **options).fk([0])[0, 3]


@pytest.mark.parametrize(
    ("cell", "sign", "package"),
    [
        ("src/cell/urdf", "src/cell/package.xml", "src/Vendor_ROS2"),
        ("src/a/b/cell", "src/a/b/cell/package.xml", "src/c/d/e/f/g/h/description"),
        ("clone/config/urdf", "clone/config/package.xml", "clone/description"),
        ("tutorials/one/cell/urdf", "tutorials/.git/HEAD", "Vendor_ROS2/description"),
        ("tutorials-main/one/cell", "tutorials-main/.gitignore", "Vendor_ROS2"),
        ("cell", "cell/notes.txt", "Vendor_ROS2"),
        ("cell/urdf", "cell/notes.txt", "vendor_arm/vendor_arm"),
    ],
)
def test_a_package_near_the_file_is_found(root, cell, sign, package):
    path, mesh = write(root / cell / "cell.urdf.xacro", CELL), vendor(root / package)
    write(root / sign)
    assert length(path) == 0.5
    for prefix in ("package://vendor_arm", "$(find vendor_arm)", "file://$(find vendor_arm)"):
        assert find_mesh(f"{prefix}/meshes/a.stl", Packages([path])) == mesh


def test_a_given_folder_is_searched_at_any_depth_and_comes_first(root):
    path = write(root / "src/cell/cell.xacro", CELL)
    vendor(root / "src/near", 0.25)
    mesh = vendor(root / "far/a/b/c/d")
    assert (length(path), length(path, package_dirs=root / "far")) == (0.25, 0.5)
    assert length(CELL, package_dirs=[root / "absent", root / "far/a/b/c/d"]) == 0.5
    assert find_mesh("package://vendor_arm/meshes/a.stl", Packages([path], root / "far")) == mesh


def test_an_installed_package_comes_before_a_near_one(root, monkeypatch):
    vendor(root / "src/near", 0.25)
    vendor(root / "opt/share/vendor_arm")
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(root / "opt"))
    assert length(write(root / "src/cell/cell.xacro", CELL)) == 0.5


def test_other_workspaces_and_build_products_are_not_searched(root):
    path = write(root / "ws/src/cell/cell.xacro", CELL)
    vendor(root / "old_ws/src/arm")
    vendor(root / "ws/src/build/arm")
    write(root / "ws/src/build/COLCON_IGNORE")
    (root / "ws/src/loop").symlink_to(root / "ws/src")
    with pytest.raises(ModelError, match="'vendor_arm' is not given.*--package-dir"):
        length(path)


def test_two_packages_of_one_name_are_refused(root):
    path = write(root / "src/cell/cell.xacro", CELL)
    vendor(root / "src/one", 0.25)
    vendor(root / "src/two")
    with pytest.raises(ModelError, match="one' and .*two' are the package 'vendor_arm'"):
        length(path)
    assert length(path, package_dirs=root / "src/two") == 0.5


def test_a_search_ends_and_says_so(root, monkeypatch):
    monkeypatch.setattr(packages, "MOST_ENTRIES", 20)
    vendor(root / "src" / ("d/" * 30))
    with pytest.raises(ModelError, match="ended after 20 files"):
        length(write(root / "src/cell/cell.xacro", CELL))


@pytest.mark.parametrize(
    "use",
    [
        '<xacro:include filename="config/$(arg model)/joint.xacro"/>',
        '<xacro:property name="file" value="config/$(arg model)/a.yaml"/>${xacro.load_yaml(file)}',
    ],
)
def test_a_default_argument_that_names_no_file_is_pointed_out(root, use):
    text = robot("a b", '<xacro:arg name="model" default="choose_one"/>' + use)
    with pytest.raises(ModelError, match="'model' is at its default, 'choose_one'"):
        Arm.from_urdf(write(root / "cell.xacro", text))
