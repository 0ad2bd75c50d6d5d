"""Writes the manual's tables of parameters, services and verbs from their descriptions in the code.

`make docs` runs it. It imports ROS, but starts no node.
"""

import re
from pathlib import Path

from inclinometer_drivers import families
from inclinometer_drivers.cli.main import verbs
from inclinometer_drivers.families.family import INVERT_Y
from inclinometer_drivers.links.options import CAN_OPTIONS, SERIAL_OPTIONS
from inclinometer_drivers.ros.machine import joint_options, tilt_options
from inclinometer_drivers.ros.sensor.parameters import NODE_OPTIONS
from inclinometer_drivers.simulation.options import SIMULATION_OPTIONS

ROOT = Path(__file__).parents[1]
FOLDER = ROOT / "docs/reference"
FAMILIES = [families.load(name) for name in families.NAMES]
NOTICE = "<!-- `make docs` writes this page from the code. Change the description there, or scripts/reference.py. -->"


def page(title, *blocks):
    return "\n\n".join([NOTICE, f"# {title}", *filter(None, blocks)]) + "\n"


def table(headings, rows):
    def line(cells):
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    lines = list(map(line, rows))
    return "\n".join([line(headings), "|" + "---|" * len(headings), *lines]) if lines else ""


def prose(text):
    """A description is plain text. Markdown would take its <placeholders> for tags."""
    return re.sub(r"<[^>]+>\w*|\b[a-z]\w*_\w+", r"`\g<0>`", text)


def those_that(can):
    names = [family.name for family in FAMILIES if can(family)]
    return "all" if len(names) == len(FAMILIES) else ", ".join(names)


def default(option):
    return "empty" if option.default in ("", []) else option.show(option.default)


def allowed(option):
    if option.kind in (str, list) and not (option.choices or option.limits):
        return "text" if option.kind is str else "names"
    parts = f": {', '.join(option.parts)}" if hasattr(option, "parts") else ""
    return re.sub("^(one of|a (whole )?number from) ", "", option.allowed) + parts


def parameter_table(options, default=default):
    rows = ([f"`{o.name}`", default(o), allowed(o), "yes" if o.live else "no", prose(o.description)] for o in options)
    return table(["Parameter", "Default", "Allowed", "Live", "Meaning"], rows)


def options_of(family):
    return {option.name: option for option in (*family.bus_options, *family.sensor_options)}


def is_shared(option):
    """Whether every family has it, with at most another default."""
    namesakes = [options_of(family).get(option.name) for family in FAMILIES]
    return all(namesakes) and len({(o.description, o.allowed, o.live) for o in namesakes}) == 1


def shared_default(option):
    defaults = {default(options_of(family).get(option.name, option)) for family in FAMILIES}
    return defaults.pop() if len(defaults) == 1 else "[by family](#defaults-by-family)"


def every_sensor_node():
    of_bus = list(filter(is_shared, FAMILIES[0].bus_options))
    of_sensor = [o for o in FAMILIES[0].sensor_options if is_shared(o) and o not in SIMULATION_OPTIONS]
    differing = [o.name for o in (*of_bus, *of_sensor) if shared_default(o) != default(o)]
    return [
        "## Every sensor node",
        parameter_table([*of_bus, *NODE_OPTIONS], shared_default),
        "### For each sensor",
        parameter_table(of_sensor, shared_default),
        f"A sensor of {those_that(lambda family: INVERT_Y in family.sensor_options)} can have two axes:",
        parameter_table([INVERT_Y]),
        "### For each simulated sensor",
        parameter_table(SIMULATION_OPTIONS),
        "### Defaults by family",
        table(
            ["Family", *(f"`{name}`" for name in differing)],
            ([family.name, *(default(options_of(family)[name]) for name in differing)] for family in FAMILIES),
        ),
    ]


def link_section(title, options):
    return [
        f"## {title}",
        f"For {those_that(lambda family: options[0] in family.bus_options)}. [Links](links.md) helps you to choose.",
        parameter_table(option for option in options if not is_shared(option)),
    ]


def family_section(family):
    def own(options):
        return [o for o in options if not is_shared(o) and o not in (*SERIAL_OPTIONS, *CAN_OPTIONS, INVERT_Y)]

    def stored(setting):
        if setting.zero_sign and not family.device.holds_zero:
            return "by the node"
        return "at once" if setting.stored else "by `save`"

    return [
        f"## {family.name}",
        f"[{family.title}](../devices/{family.name}.md).",
        parameter_table(own(family.bus_options)),
        "For each sensor:",
        parameter_table(own(family.sensor_options)),
        table(
            ["Setting", "Allowed", "Stored", "Meaning"],
            ([f"`{s.name}`", allowed(s), stored(s), prose(s.description)] for s in family.settings),
        ),
    ]


def parameters():
    sections = [*(family.name for family in FAMILIES), "tilt_node", "joint_node"]
    return page(
        "Parameters",
        "A sensor node has the parameters of [every sensor node](#every-sensor-node), those of its "
        "[serial](#serial-link) or [CAN](#can-link) link, and its family's.\n"
        "[The command](command.md) takes them as flags, such as `--latency-ms`, unless they only concern ROS.",
        " · ".join(f"[{name}](#{name})" for name in sections),
        "- A **live** parameter can change while the node runs. A sensor node takes the others while it is "
        "[unconfigured](ros.md#lifecycle). `tilt_node` and `joint_node` take them only at start.\n"
        "- With [several sensors](ros.md#one-sensor-or-several), a sensor's parameters start with its name, "
        "as in `boom.address`.\n"
        "- A **setting** is a live parameter that [mirrors a value in the sensor](ros.md#device-parameters), "
        "so it has no default. The sensor stores it *at once*, or *by `save`*. "
        "One that is kept *by the node* is lost at exit unless it is in your parameter file.",
        *every_sensor_node(),
        *link_section("Serial link", SERIAL_OPTIONS),
        *link_section("CAN link", CAN_OPTIONS),
        *(block for family in FAMILIES for block in family_section(family)),
        "## tilt_node",
        "[Machine tilt](../guides/tilt.md) explains them.",
        parameter_table(tilt_options.NODE_OPTIONS),
        "For each name in `inputs`, as in `chassis.topic`:",
        parameter_table(tilt_options.INPUT_OPTIONS),
        "## joint_node",
        "[Joint angles](../guides/joints.md) explains them.",
        parameter_table(joint_options.NODE_OPTIONS),
        "For each name in `joints`, as in `boom.child`:",
        parameter_table(joint_options.JOINT_OPTIONS),
    )


def request_fields(service):
    package, name = service.split("/")
    if package == "std_srvs":
        return ""
    request = (ROOT / "srv" / f"{name}.srv").read_text().partition("---")[0]
    return ", ".join(f"`{field}`" for field in re.findall(r"^[^#\s]+ (\w+)", request, re.MULTILINE))


def service_table(*, per_bus):
    offered_by = {}
    for family in FAMILIES:
        for action in family.actions:
            if action.per_bus == per_bus:
                offered_by.setdefault((action.name, action.service, action.summary), []).append(family)
    rows = (
        [f"`~/{name}`", f"`{service}`", request_fields(service), those_that(offering.__contains__), prose(summary)]
        for (name, service, summary), offering in offered_by.items()
    )
    return table(["Service", "Type", "Request", "Families", "Does"], rows)


def services():
    return page(
        "Services",
        "A sensor node's services work while it is inactive or active. Each replies with `success` and a `message`.\n"
        "[`tilt_node`](../guides/tilt.md) and [`joint_node`](../guides/joints.md) have their own, in their guides.",
        "```bash\n"
        'ros2 service call /gemac/set_angle inclinometer_drivers/srv/SetAngle "{angles_deg: [10.0, 0.0]}"\n'
        "```",
        "The running node uses a new address or speed by itself. **Put the new value in your parameter file too**, "
        "or the next start will not find the sensor.\n"
        "`ros2 interface show` explains a request's fields.",
        "## For each sensor",
        "With several sensors, the sensor's name comes first, as in `~/boom/set_zero`. "
        "The reply to a new zero says [where it is kept](../guides/trust.md#where-the-zero-is-kept).",
        service_table(per_bus=False),
        "## For the whole bus",
        service_table(per_bus=True),
    )


def verb_list():
    rows = (
        [f"`{verb.name}`", those_that(verb.supports) if verb.supports else "", prose(verb.summary)] for verb in verbs()
    )
    return page(
        "Verbs",
        "`inclinometer VERB FAMILY --help` shows a verb's arguments, and an example. "
        "[The command](command.md) has the details.",
        table(["Verb", "Families", "Does"], rows),
    )


def pages():
    texts = {"parameters.md": parameters(), "services.md": services(), "verbs.md": verb_list()}
    return {FOLDER / name: text for name, text in texts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
