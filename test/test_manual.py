"""The manual's snippets print what it says, its links lead somewhere, and its lists are whole.

CONTRIBUTING.md says how a page marks its snippets.
"""

import contextlib
import io
import os
import re
import shlex
import signal
import sys
from pathlib import Path

import pytest

import robokin_ros
from robokin_ros import cli
from support.commands import ROBOKIN, wait_for_nodes
from support.manual import blocks, commands, is_shown_by, prose, sessions
from support.robots import ROOT

INDEX = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(INDEX.parent.rglob("*.md"))]
SIMULATED_ARM = "robokin run --urdf urdf/robokin6.urdf --sim"
SERVERS = ("demo", "run", "view")  # these run until Ctrl-C, and have tests of their own
CLONE = "Universal_Robots_ROS2_Description"
# A page that has these words needs that module.
MODULES = {
    r"\bScene\(|load_scene|robokin check|--scene": "coal",
    r"matplotlib|--plot": "matplotlib",
    r"ensure_interfaces": "rclpy",
}
# A change in a goal's last bit can move a path's duration by 0.4%, and its peak jerk by 8%.
APPROXIMATE = 0.1
PROGRESS = re.compile(r"^ *\d+%  command .*\n", re.M)  # a terminal erases these lines


def each_page(wanted=lambda block: True):
    pages = [page for page in PAGES if any(map(wanted, blocks(page)))]
    return pytest.mark.parametrize("page", pages, ids=name_of)


def name_of(page):
    return str(page.relative_to(ROOT)).removeprefix("docs/")


def is_snippet(block):
    return block.language in ("python", "console")


@pytest.fixture
def clone(page, tmp_path, monkeypatch):
    """A folder like the reader's, with the files that the page has them write."""
    code = "\n".join(block.text for block in blocks(page) if is_snippet(block))
    for words, module in MODULES.items():
        if re.search(words, code):
            pytest.importorskip(module)
    for folder in ("urdf", "examples", "config"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    if CLONE in page.read_text("utf-8"):
        if not (vendors := os.environ.get("ROBOKIN_UR_DESCRIPTION")):
            pytest.skip(f"ROBOKIN_UR_DESCRIPTION does not name the tutorial's clone of {CLONE}")
        (tmp_path / "ur_description").symlink_to(Path(vendors).resolve())
    for block in blocks(page):
        if block.file:
            (tmp_path / block.file).write_text(block.text, "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return tmp_path


def printed_by(function, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as both, contextlib.redirect_stderr(both):
        result = function(*arguments)
    return result, both.getvalue()


def check(page, block, shown, printed):
    slack = APPROXIMATE if "approximate" in block.marks else 0.0
    assert is_shown_by(printed, shown, slack), (
        f"{name_of(page)}, line {block.line}, shows\n{shown}\nbut the snippet prints\n{printed}"
    )


def status_of(shown):
    return int(shown.startswith("robokin: "))


@each_page(lambda block: is_snippet(block) and not block.is_live)
def test_the_snippets_print_what_the_page_shows(page, clone, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)  # pytest keeps Ctrl-C
    names = {}
    for block in (block for block in blocks(page) if not block.is_live):
        if block.language == "python":
            code = compile("\n" * block.line + block.text, page, "exec")
            check(page, block, block.output, printed_by(exec, code, names)[1])
        for words, shown in sessions(block):
            status, printed = printed_by(cli.main, words)
            check(page, block, shown, printed)
            assert status == status_of(shown)


@pytest.mark.slow
@each_page(lambda block: block.is_live)
def test_the_live_snippets_print_what_the_page_shows(page, clone):
    from support.ros import Ros

    def run(block, command, shown):
        process = ros.run(command, cwd=clone)
        status = process.wait_exit()
        check(page, block, shown, PROGRESS.sub("", process.log))
        assert status == status_of(shown)

    own = [block.text for block in blocks(page) if "nodes" in block.marks]
    [start] = commands(own[0] if own else SIMULATED_ARM)
    with Ros() as ros:
        nodes = ros.run([*ROBOKIN, *(word for word in start[1:] if word != "--view")], cwd=clone)
        wait_for_nodes(ros, nodes, 4)
        for block in (block for block in blocks(page) if block.is_live):
            if block.language == "python":
                run(block, [sys.executable, "-c", block.text], block.output)
            for words, shown in sessions(block):
                patience = ["--timeout", "120"] if words[0] == "move" else []
                run(block, [*ROBOKIN, *words, *patience], shown)


@each_page(lambda block: block.language == "bash")
def test_a_command_that_is_not_run_is_well_formed_and_says_if_it_needs_ros2(page):
    for block in (block for block in blocks(page) if block.language == "bash"):
        for words in commands(block.text):
            if Path(words[0]).name == "robokin":
                assert words[1] in SERVERS or "sketch" in block.marks, shlex.join(words)
                cli._parser().parse_args(words[1:])
            if words[0] in ("ros2", "gz"):
                assert "ros2" in block.marks, shlex.join(words)
            if words[:3] == ["ros2", "launch", "robokin_ros"]:
                assert (ROOT / "launch" / words[3]).exists()


@each_page()
def test_no_block_escapes_the_checks(page):
    for block in blocks(page):
        is_checked = is_snippet(block) or block.language in ("bash", "mermaid", "tree")
        is_used = block.file and page.read_text("utf-8").count(block.file) > 1
        assert is_checked or is_used, f"line {block.line}"


@pytest.mark.parametrize(
    ("printed", "shown", "agrees"),
    [
        ("[-0.     0.5236]", "[0. 0.5235]", True),
        ("a 1\nb 2\nc 3", "a 1\n...\nc 3", True),
        ("[0.5237]", "[0.5235]", False),
        ("-0.5236", "0.5236", False),
        ("0.9 s", "0.8 s", False),
        ("joint2", "joint1", False),
        ("a 1\nb 2", "a 1", False),
        ("a 1\nb 2\nc 4", "a 1\n...\nc 3", False),
        ("anything", "", False),
    ],
)
def test_outputs_are_compared_to_their_printed_precision(printed, shown, agrees):
    assert is_shown_by(printed, shown) == agrees


def links(page):
    """(file, anchor) for each link and picture that stays in the repository."""
    found = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]*)#?([^)"]*)', prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links(page):
        assert target.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[2:]) - {INDEX} <= {target for target, _ in links(INDEX)}
    linked = {target for page in PAGES for target, _ in links(page)}
    assert set((INDEX.parent / "images").iterdir()) <= linked


def test_the_architecture_page_draws_folders_that_exist():
    [tree] = [block for page in PAGES for block in blocks(page) if block.language == "tree"]
    path = []
    for indent, name in re.findall(r"^( *)(\S+)", tree.text, re.M):
        path[len(indent) // 2 :] = [name]
        assert ROOT.joinpath(*path).exists(), path


def test_the_api_page_names_every_export():
    api = (INDEX.parent / "reference" / "python-api.md").read_text("utf-8")
    assert not [name for name in robokin_ros.__all__ if f"`{name}`" not in api]
    members = re.findall(r"`(\w+)`", api.partition("| Of `Arm` |")[2].partition("\n\n")[0])
    assert members and not [name for name in members if not hasattr(robokin_ros.Arm, name)]
