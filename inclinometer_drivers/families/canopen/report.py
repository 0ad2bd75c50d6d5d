"""What diagnostics say about a node, in any mode. Nothing here asks the node."""

import math
import time

from ...core.findings import Finding, Level
from .stack.nmt import NmtState
from .stack.node import Node


def node_findings(node: Node, *, should_send: bool) -> list[Finding]:
    findings, state = node.errors.findings(), node.state
    if should_send and state not in (None, NmtState.OPERATIONAL):
        findings.append(Finding(Level.WARN, f"node {node.id} is {state!s}, so it sends no angles"))
    return findings


def node_details(node: Node) -> dict[str, str]:
    state, age = node.state, time.monotonic() - node.heartbeat_at
    return {
        "node_id": str(node.id),
        "NMT state": "unknown" if state is None else str(state),
        "last heartbeat": "none" if age == math.inf else f"{age:.1f} s ago",
        "error register": node.errors.bit_names or "clear",
        "emergencies": node.errors.emergency_names or "none",
        "reboots": str(node.boots),
    }
