"""Publishers whose QoS the user can override."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSPolicyKind
from rclpy.qos_overriding_options import QoSOverridingOptions

_DEPTH = 50
_POLICIES = (QoSPolicyKind.DEPTH, QoSPolicyKind.DURABILITY, QoSPolicyKind.HISTORY, QoSPolicyKind.RELIABILITY)


class Topic:
    """A publisher that knows whether publishing would reach anyone."""

    def __init__(self, node: Any, kind: type, name: str) -> None:
        publisher = node.create_publisher(kind, name, _DEPTH, qos_overriding_options=QoSOverridingOptions(_POLICIES))
        latched = publisher.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL
        self.publish: Callable[[Any], None] = publisher.publish
        self.subscribers: Callable[[], int] = publisher.get_subscription_count
        self.wanted: Callable[[], int] = (lambda: 1) if latched else self.subscribers
