"""The manual's tables, examples and links, held against the code."""

import ast
import importlib.util
import re
import runpy
from pathlib import Path

import pytest

import inclinometer_drivers
from inclinometer_drivers import Status, families
from inclinometer_drivers.bus.state import TRANSITIONS
from inclinometer_drivers.cli import backup_file
from inclinometer_drivers.families.gemac.protocol import status_names
from test.support.rigs import Rig, each_family

ROOT = Path(__file__).parents[1]
PATHS = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
PAGES = {path.stem: path for path in PATHS}
LAYERS = ["core", "links", "bus", "simulation", "families", "machine", "ros", "cli"]


def rows(page, heading):
    """The rows of the page's tables whose first column has this heading, by their first cell."""
    tables = re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", PAGES[page].read_text(), re.MULTILINE)
    lines = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for table in tables for line in table.splitlines()]
    return {name: cells for name, *cells in lines}


def test_the_generated_pages_are_current():
    pytest.importorskip("rclpy")
    for path, text in runpy.run_path(str(ROOT / "scripts/reference.py"))["pages"]().items():
        assert path.read_text() == text, "run `make docs`"


@each_family
def test_each_parameter_of_a_family_is_listed_once(family):
    described, sections = families.load(family), re.split("^## ", PAGES["parameters"].read_text(), flags=re.MULTILINE)
    link = "Serial link" if "port" in described.configure({}).options else "CAN link"
    text = "".join(each for each in sections if each.partition("\n")[0] in ("Every sensor node", link, family))
    for option in (*described.bus_options, *described.sensor_options, *described.settings):
        assert text.count(f"\n| `{option.name}` |") == 1, option.name


def test_status_flags_and_bits():
    assert {name: int(cells[0]) for name, cells in rows("ros", "Flag").items()} == {f.name: f for f in Status if f}
    assert {name: int(cells[0], 16) for name, cells in rows("gemac", "Bit").items()} == status_names(1) | status_names(
        2
    )


def test_the_diagram_has_the_transitions_of_the_code():
    page = PAGES["architecture"].read_text()
    linked = set(re.findall(r"(\w+) -->", re.search(r"state linked \{(.*?)\}", page, re.DOTALL)[1]))
    drawn = {
        (state, event, target)
        for source, target, event in re.findall(r"(\w+) --> (\w+): (\w+)", page)
        for state in (linked if source == "linked" else [source])
    }
    assert drawn == {
        (state.name, event.name, target.name)
        for event, moves in TRANSITIONS.items()
        for state, target in moves.items()
        if target is not state
    }


@each_family
def test_the_python_page_names_all_that_is_exported_and_its_example_runs(stack, capsys, family):
    page, module = PAGES["python"].read_text(), importlib.import_module(f"inclinometer_drivers.families.{family}")
    assert {*module.__all__, *inclinometer_drivers.__all__} <= set(re.findall(r"\w+", page))
    (example,) = [code for code in re.findall("```python\n(.*?)```", page, re.DOTALL) if f"families.{family} " in code]
    reach = ", ".join(map(repr, Rig(stack, family).options.values()))
    exec(re.sub('"/dev/ttyUSB0"|"socketcan", "can0"', reach, example), {})
    assert re.search(r"\((36\.0|35\.99)\d*,", capsys.readouterr().out)


def test_the_example_backup_opens(tmp_path):
    (path := tmp_path / "backup.yaml").write_text(re.search("```yaml\n([^`]*)", PAGES["command"].read_text())[1])
    assert backup_file.load(path, families.load("mi")).settings == {"zero_offset_deg": -1.5, "damping_ms": 125}


@pytest.mark.parametrize("page", sorted(PATHS), ids=lambda path: path.stem)
def test_links_and_named_files_exist(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        content = (page.parent / target if target else page).read_text(errors="replace")
        titles = [re.sub(r"[^\w -]", "", title) for title in re.findall("^#+ (.*)", content, re.MULTILINE)]
        assert anchor in ["", *(title.lower().replace(" ", "-") for title in titles)], f"{target}#{anchor}"
    for name in re.findall(r"`((?:config|resource|test|benchmarks)/[\w./-]+)`", text):
        assert (ROOT / name).exists()


def imported_by(path):
    package = ".".join(path.relative_to(ROOT).parent.parts)
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_the_layers(layer):
    forbidden = {f"inclinometer_drivers.{above}" for above in LAYERS[LAYERS.index(layer) + 1 :]}
    if layer != "ros":
        forbidden |= {"rclpy", "launch"}
    for path in (ROOT / "inclinometer_drivers" / layer).rglob("*.py"):
        for name in imported_by(path):
            assert not any(f"{name}.".startswith(f"{package}.") for package in forbidden), path
