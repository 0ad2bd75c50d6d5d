"""The manual's tables, examples and links, held against the code."""

import ast
import importlib.util
import re
from pathlib import Path

import pytest

import inclinometer_drivers
from inclinometer_drivers import Status, families
from inclinometer_drivers.bus.state import TRANSITIONS
from inclinometer_drivers.cli import backup_file
from inclinometer_drivers.cli.main import verbs
from inclinometer_drivers.families.gemac.protocol import status_names
from test.support.rigs import Rig, each_family

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path for path in (ROOT / "README.md", *ROOT.glob("docs/**/*.md"))}
LAYERS = ["core", "links", "bus", "simulation", "families", "machine", "ros", "cli"]


def rows(page, heading):
    """The rows of the page's tables whose first column has this heading, by their first cell."""
    tables = re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", PAGES[page].read_text(), re.MULTILINE)
    lines = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for table in tables for line in table.splitlines()]
    return {name: cells for name, *cells in lines}


def allowed(option):
    if option.kind in (str, list) and not (option.choices or option.limits):
        return "text" if option.kind is str else "names"
    return re.sub("^(one of|a (whole )?number from) ", "", option.allowed)


def default_and_allowed(options):
    return {o.name: ["empty" if o.default in ("", []) else o.show(o.default), allowed(o)] for o in options}


def those_that(can):
    names = tuple(name for name in families.NAMES if can(families.load(name)))
    return "all" if names == families.NAMES else ", ".join(names)


@each_family
def test_parameters_and_settings(family):
    described = families.load(family)
    actual = default_and_allowed((*described.bus_options, *described.sensor_options))
    on_shared_pages = rows("ros", "Parameter") | rows("links", "Parameter")
    documented = {name: cells for name, cells in on_shared_pages.items() if name in actual} | rows(family, "Parameter")
    assert {name: cells[:2] for name, cells in documented.items()} == actual
    otherwise = "by save" if described.device.holds_zero else "by the node"
    assert {name: cells[:2] for name, cells in rows(family, "Setting").items()} == {
        s.name: [allowed(s), "at once" if s.stored else otherwise] for s in described.settings
    }


def test_the_shared_pages_list_no_parameter_that_is_gone():
    described = [families.load(name) for name in families.NAMES]
    known = {option.name for family in described for option in (*family.bus_options, *family.sensor_options)}
    assert (rows("ros", "Parameter") | rows("links", "Parameter")).keys() <= known | {"autostart", "sensors"}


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


def test_verbs():
    assert {name: cells[0] for name, cells in rows("command", "Verb").items()} == {
        verb.name: those_that(verb.supports) if verb.supports else "" for verb in verbs()
    }


def test_services():
    actions = [action for name in families.NAMES for action in families.load(name).actions]
    assert {name: cells[:2] for name, cells in rows("ros", "Service").items()} == {
        f"~/{action.name}": [action.service, those_that(lambda family, name=action.name: family.action(name))]
        for action in actions
    }


def test_the_joint_nodes_parameters():
    pytest.importorskip("rclpy")
    from inclinometer_drivers.ros.machine import joint_options

    documented = {name: cells[:2] for name, cells in rows("joints", "Parameter").items()}
    assert documented == default_and_allowed((*joint_options.NODE_OPTIONS, *joint_options.JOINT_OPTIONS))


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


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_and_named_files_exist(page):
    text = PAGES[page].read_text()
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", text):
        content = (PAGES[page].parent / target if target else PAGES[page]).read_text(errors="replace")
        titles = [re.sub(r"[^\w -]", "", title) for title in re.findall("#+ (.*)", content)]
        assert anchor in ["", *(title.lower().replace(" ", "-") for title in titles)]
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
