import pytest

from test.support.processes import ROS_EXPECTED

collect_ignore_glob = [] if ROS_EXPECTED else ["test_*.py"]


@pytest.fixture(scope="session")
def ros():
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def graph(ros, stack, tmp_path):
    from test.ros.graph import Graph

    return Graph(stack, tmp_path)
