"""The manual's example programs, run as a user would run them."""

import re
import subprocess
import sys
from pathlib import Path

from test.support.processes import started

PAGE = Path(__file__).parents[2] / "docs/guides/first-sensor.md"


def test_the_subscriber_shows_the_angle_and_then_the_silence(graph):
    (example,) = re.findall("```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    node, log = graph.start("mi", {"simulate": True, "simulated_motion": "12.5"}), graph.folder / "subscriber.log"
    command = [sys.executable, "-c", example, "--ros-args", "-r", f"__ns:={graph.namespace}"]
    with log.open("w") as output, started(command, stdout=output, stderr=subprocess.STDOUT):
        graph.wait(lambda: "the boom is at 12.50 degrees" in log.read_text(), log.read_text)
        node.process.terminate()
        graph.wait(lambda: "no reading" in log.read_text().rpartition("degrees")[2], log.read_text)
