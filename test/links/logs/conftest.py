import pytest

from inclinometer_drivers.links.can.logs import NO_TIME, CanLog


@pytest.fixture
def read(tmp_path):
    """Gives a log's frames as "seconds channel ID data", and its warnings. The file's name tells nothing."""

    def read_log(content):
        path = tmp_path / "capture"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        log = CanLog(path)
        frames = []
        for frame in log:
            seconds = "-" if frame.stamp_ns == NO_TIME else f"{frame.stamp_ns / 1e9:.3f}"
            frames.append(" ".join(filter(None, (seconds, frame.channel, str(frame.id), frame.data.hex()))))
        return frames, log.warnings()

    return read_log
