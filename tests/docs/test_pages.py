"""The manual's commands, examples and links."""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

import dcem_core
import dcem_planner
import dcem_sink
from dcem_cli.main import app
from support import PATIENCE_S, ROOT, draw_map

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = {command.callback.__name__ for command in app.registered_commands}
ON_THIS_HOST = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def blocks(page):
    return re.findall(r"^ *```(\w+)\n(.*?)^ *```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", re.sub(r"```.*?```", "", page.read_text(), flags=re.S), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if {"sh", "python", "yaml"} & {language for language, _ in blocks(p)}],
    ids=lambda page: page.stem,
)
def test_a_pages_examples_work_in_order_in_an_empty_folder(page, tmp_path):
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    runners = {"sh": ["bash", "-eo", "pipefail", "-c"], "python": [sys.executable, "-c"]}
    for language, text in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", text):
            (tmp_path / named[1]).write_text(text)
        if drawn := re.search(r"^map: (\S+)", text, re.MULTILINE):
            Path(draw_map(tmp_path, ("." * 32 + " ") * 20, tile_m=1)).rename(tmp_path / drawn[1])
        if language == "yaml" and "ros__parameters" not in text:
            (tmp_path / "example.yaml").write_text(text)
            assert dcem_core.load_scenario(tmp_path / "example.yaml").sensors
        elif language in runners:
            done = subprocess.run(
                [*runners[language], text],
                cwd=tmp_path,
                env=os.environ | ON_THIS_HOST | {"PATH": path},
                capture_output=True,
                text=True,
                timeout=PATIENCE_S,
            )
            assert done.returncode == 0, text + done.stdout + done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere_and_commands_and_their_flags_exist(page):
    import typer.main

    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(
        r"(?:`|\$ |^)dcem ([a-z]+)\b(?!\.)([^`#\n]*)", "\n".join(_code(page)), re.M
    ):
        flags = {flag for parameter in commands[name].params for flag in parameter.opts}
        flags.add("--help")
        assert set(re.findall(r" (--?[a-z-]+)", rest)) <= flags, name + rest


def _code(page):
    runnable = [text for language, text in blocks(page) if language in ("sh", "console")]
    return [*runnable, *re.findall(r"`dcem [^`]*`", page.read_text())]


def test_the_manual_names_every_command_every_page_and_the_whole_api():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in COMMANDS if f"dcem {name}" not in manual] == []
    assert [page for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []
    api = (ROOT / "docs/api.md").read_text()
    names = dcem_core.__all__ + dcem_planner.__all__ + dcem_sink.__all__
    assert [name for name in names if f"`{name}" not in api] == []


def test_the_reference_tables_are_what_the_code_gives_and_every_key_is_in_the_manual():
    pages = runpy.run_path(str(ROOT / "scripts/reference.py"))["pages"]()
    assert [page.name for page, text in pages.items() if page.read_text() != text] == []
    keys = dcem_core.dump_scenario(dcem_core.parse_scenario({}))
    assert [key for key in keys if f"`{key}`" not in pages[ROOT / "docs/scenario.md"]] == []


def test_the_code_points_only_to_pages_that_exist():
    folders = ("src", "firmware", "msg", "sim", "scripts", "deploy")
    files = (file for folder in folders for file in (ROOT / folder).rglob("*") if file.is_file())
    texts = (file.read_text(errors="ignore") for file in files if file.suffix != ".pyc")
    named = {page for text in texts for page in re.findall(r"docs/[\w-]+\.md", text)}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []
