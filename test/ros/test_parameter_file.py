"""The true cause of a parameter file that ROS refuses, and a warning for one that it takes amiss."""

import pytest

from inclinometer_drivers import families
from inclinometer_drivers.core.errors import InvalidValueError
from inclinometer_drivers.ros.shared import startup
from inclinometer_drivers.ros.shared.parameter_file import ParameterFile
from test.ros.graph import SHARE

HEADER = "/**:\n  ros__parameters:\n"


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "mine.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / "mine.yaml"

    return save


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEADER}    port:\n", "line 3: port has no value"),
        (f"{HEADER}    boom:\n      address:\n", "line 4: boom.address has no value"),
        ("mi:\n  ros_parameters:\n    address: 1\n", "line 2: ros_parameters must be spelt ros__parameters"),
        ("address: 1\n", "line 1: address must stand below"),
        ("ros__parameters:\n  address: 1\n", "line 1: ros__parameters needs a node's name"),
        (f"{HEADER}  address: 1\n", "line 2: indent the parameters"),
        (f"{HEADER}\taddress: 1\n", "line 3 .* not tabs"),
        (f"{HEADER}    a: &x 1\n    b: *x\n", "line 4 has an alias: write the value out"),
        (f"{HEADER}    a: 1  # 5°\n".encode("cp1252"), "line 3: this is not UTF-8"),
        (f"{HEADER}    a: \a\n", "characters that YAML does not allow"),
        (f"{HEADER}    a: [0.0, \u221290.0]\n", r"line 3: .* minus sign \(U\+2212\) .* type '-' in its place"),
        (f"{HEADER}\xa0\xa0\xa0\xa0a: 1\n", "line 3: .* no-break space"),
        (f"{HEADER}    a:\xa01\n", "line 3: .* no-break space"),
        ("“/**”:\n  ros__parameters:\n    a: 1\n", "line 1: .* left double quotation mark"),
        pytest.param("[" * 5000, "nested too deeply", id="deep"),
        pytest.param("#" * 2_000_000, "over the limit of 1024 KiB", id="large"),
    ],
)
def test_the_cause_of_a_refusal(saved, content, message):
    with pytest.raises(InvalidValueError, match=message):
        ParameterFile(saved(content))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_files_as_people_save_them(saved, encoding, newline):
    text = f"{HEADER}    sensors: [a, b]  # 5°\n    a:\n      frame_id: ''\n".replace("\n", newline)
    entries = ParameterFile(saved(text.encode(encoding))).entries_for("/mi")
    assert [(entry.name, entry.value) for entry in entries] == [("sensors", ["a", "b"]), ("a.frame_id", "")]


@pytest.mark.parametrize(
    ("section", "applies"),
    [("/**", True), ("/crane/mi", True), ("crane/mi", True), ("/*/mi", True), ("/**/mi", True), ("mi", False)],
)
def test_a_file_with_no_section_for_the_node_is_a_warning(saved, section, applies):
    warnings = list(ParameterFile(saved(f"{section}:\n  ros__parameters:\n    a: 1\n")).warnings_for("/crane/mi"))
    assert ["has no section for the node /crane/mi" in warning for warning in warnings] == ([] if applies else [True])


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["address: 010"], "line 3: ROS reads address 010 as the octal number 8"),
        (["address: 1", "address: 2"], "line 4: address is also given in line 3"),
        (["address: '010'", "a: 07", "b: 0x10", "c: 0.10"], ""),
    ],
)
def test_values_that_ros_takes_amiss(saved, lines, warning):
    path = saved(HEADER + "".join(f"    {line}\n" for line in lines))
    assert [warning in each for each in ParameterFile(path).warnings_for("/mi")] == ([True] if warning else [])


def test_an_octal_number_on_the_command_line():
    (warning,) = startup.warnings("/mi", ["--ros-args", "-p", "address:=010", "-p", "baud:=9600"])
    assert "octal number 8" in warning


@pytest.mark.parametrize("path", sorted((SHARE / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_the_shipped_files_pass(path):
    name = "/demo/mi" if path.stem == "demo" else "/any"
    assert list(ParameterFile(path).warnings_for(name)) == []


@pytest.mark.parametrize(
    ("content", "message"),
    [(f"{HEADER}    port:\n", "line 3: port has no value"), ("mi:\n  ros_parameters:\n    a: 1\n", "two underscores")],
)
def test_a_node_ends_with_the_cause(graph, saved, content, message):
    node = graph.start("mi", {"simulate": True}, files=[saved(content)])
    assert node.process.wait(60) == 1
    assert message in node.log.splitlines()[-1]
    assert "UTF-8" not in node.log


def test_a_node_warns_and_goes_on(graph, saved):
    node = graph.start("mi", "simulate: true\naddress: 010", files=[saved("boom:\n  ros__parameters:\n    a: 1\n")])
    assert node.get("address") == 8
    assert "octal number 8" in node.log
    assert f"it has /boom; rename that to {node.name} or /**" in node.log


def test_a_node_refuses_a_huge_file_before_ros_reads_it(graph, saved):
    node = graph.start(
        "mi", {"simulate": True}, files=[saved(HEADER + "".join(f"    a{n}: 1\n" for n in range(500_000)))]
    )
    assert node.process.wait(20) == 1
    assert "over the limit of 1024 KiB" in node.log


def test_values_from_a_pdf_mean_what_they_seem_to(saved):
    path = saved(f"{HEADER}    frame_id: “boom”\n    zero_offset_deg: \u22121.5\n")
    (sensor,) = families.load("mi").configure({e.name: e.value for e in ParameterFile(path).entries_for("/mi")}).sensors
    assert (sensor.options["frame_id"], sensor.settings) == ("boom", {"zero_offset_deg": -1.5})
