"""The manual's snippets run, its links lead somewhere, and it names all that is exported."""

import re

import pytest

import robokin_ros
from support.robots import ROOT, shared_arm

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@each_page
def test_the_python_snippets_run(page, tmp_path, monkeypatch):
    """The client's, which needs running nodes, is in test/nodes/test_client.py."""
    if needed := {"collision.md": "coal", "install.md": "rclpy"}.get(page.name):
        pytest.importorskip(needed)
    for folder in ("urdf", "examples", "config"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(page, "python"):
        if not re.search(r"\brclpy\b|\bClient\b", code):
            exec(compile(code, page.name, "exec"), names)


def test_the_scene_file_opens(tmp_path):
    pytest.importorskip("coal")
    (tmp_path / "cell.yaml").write_text(blocks(ROOT / "docs/how-to/collision.md", "yaml")[0])
    assert (
        len(robokin_ros.load_scene(tmp_path / "cell.yaml", shared_arm("robokin6")).obstacles) == 5
    )


@each_page
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page_and_the_api_page_every_export():
    readme, api = (
        PAGES[0].read_text("utf-8"),
        (ROOT / "docs/reference/python-api.md").read_text("utf-8"),
    )
    assert not [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme]
    assert not [name for name in robokin_ros.__all__ if f"`{name}`" not in api]
    members = re.findall(r"`(\w+)`", api.partition("| Of `Arm` |")[2].partition("\n\n")[0])
    assert members and not [name for name in members if not hasattr(robokin_ros.Arm, name)]
