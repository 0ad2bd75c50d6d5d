"""Publishers whose QoS the user can override."""

import functools
from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSPolicyKind, ReliabilityPolicy
from rclpy.qos_overriding_options import QosCallbackResult, QoSOverridingOptions

from ...core.errors import InvalidValueError

_DEPTH = 50
_POLICIES = (QoSPolicyKind.DEPTH, QoSPolicyKind.DURABILITY, QoSPolicyKind.HISTORY, QoSPolicyKind.RELIABILITY)


class Topic:
    """A publisher that knows whether publishing would reach anyone."""

    def __init__(self, node: Any, kind: type, name: str) -> None:
        overriding = QoSOverridingOptions(_POLICIES, callback=functools.partial(_check, node.resolve_topic_name(name)))
        publisher = node.create_publisher(kind, name, _DEPTH, qos_overriding_options=overriding)
        latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self.publish: Callable[[Any], None] = publisher.publish
        self.subscribers: Callable[[], int] = publisher.get_subscription_count
        self.wanted: Callable[[], int] = (lambda: 1) if latched else self.subscribers


def _check(topic: str, qos: Any) -> Any:
    """One thread publishes every topic, so no publisher may ever wait for a subscriber."""
    prefix = f"qos_overrides.{topic}.publisher"
    if qos.history == HistoryPolicy.KEEP_ALL and qos.reliability != ReliabilityPolicy.BEST_EFFORT:
        raise InvalidValueError(
            f"{prefix}.history cannot be keep_all, since one stalled subscriber would then stop every topic: "
            "use keep_last with a larger depth"
        )
    if qos.depth < 0:
        raise InvalidValueError(f"{prefix}.depth must not be negative, as {qos.depth} is")
    return QosCallbackResult(successful=True)
