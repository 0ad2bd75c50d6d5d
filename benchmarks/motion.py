"""`make bench-motion`: the tilt of a moving machine, beside VQF and Madgwick's filter on the same samples."""

import argparse
import csv
import math
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ahrs.filters import Madgwick
from matplotlib.figure import Figure
from vqf import VQF

from test.machine import drive
from test.machine.drive import Row

LIMIT_DEG = 5.0
#: A drive can begin in mid-acceleration, and every filter needs a moment.
_SETTLING_S = 5.0
_BIAS_DEG_S = 0.3
_STDDEV = 0.002
_UNAIDED, _PEER, _BOTH = "Inclinometer alone", "VQF", "With odometry and a gyro"


class Track(NamedTuple):
    """For each output: its row of the drive, up, and the standard deviation that was claimed."""

    rows: np.ndarray
    ups: np.ndarray
    stddevs: np.ndarray | None = None


def read_drive(path: Path) -> list[Row]:
    columns = [name for name in Row._fields if name not in Row._field_defaults]
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [Row(*(float(record[name]) for name in columns)) for record in csv.DictReader(file)]
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise SystemExit(f"{path}: {error!r}; a drive is a CSV file with the columns {','.join(columns)}") from error
    if len(rows) * drive.PERIOD < 2 * _SETTLING_S or abs(rows[-1].time_s - (len(rows) - 1) * drive.PERIOD) > 0.005:
        raise SystemExit(f"{path}: a drive has 100 rows a second, from time 0, for at least {2 * _SETTLING_S:g} s")
    return rows


def arithmetic(rows: list[Row], *, odometry: bool, gyro: bool) -> Track:
    estimates = [each.estimate for each in drive.replay(rows, odometry=odometry, gyro=gyro) if each.estimate]
    return Track(
        np.array([round(each.stamp_ns / 1e9 / drive.PERIOD) for each in estimates]),
        np.array([each.attitude.up for each in estimates]),
        np.sqrt([each.variance + (_STDDEV * each.attitude.error_gain) ** 2 for each in estimates]),
    )


def node(rows: list[Row], *, odometry: bool, gyro: bool) -> Track:
    """The real tilt_node, over topics, at ten times the speed."""
    from sensor_msgs.msg import Imu

    from . import machine, rig

    outputs, angles = [], drive.readings(rows)
    with rig.Observer() as observer, rig.node("tilt", machine.aided_tilt(odometry=odometry, gyro=gyro)):
        sensors = machine.AidedSensors(observer.node)
        observer.node.create_subscription(Imu, "tilt/imu/data", outputs.append, 1000)
        observer.wait(lambda: "tilt: attitude" in observer.statuses)
        observer.listen(2.0)
        started = time.monotonic()
        for row, reading in list(zip(rows, angles, strict=True))[::2]:
            observer.listen(max(started + row.time_s / 10 - time.monotonic(), 0.0005))
            sensors.publish(round(row.time_s * 1e9), row, reading.degrees)
        observer.listen(0.5)
    return Track(
        np.array([round((m.header.stamp.sec + m.header.stamp.nanosec / 1e9) / drive.PERIOD) for m in outputs]),
        _ups(np.array([(q.w, q.x, q.y, q.z) for q in (m.orientation for m in outputs)])),
        np.sqrt([m.orientation_covariance[0] for m in outputs]),
    )


def compare(rows: list[Row], ours=arithmetic) -> dict[str, Track]:
    table, every_row = np.array(rows), np.arange(len(rows))
    forces, rates = np.ascontiguousarray(table[:, 1:4]), np.ascontiguousarray(table[:, 4:7])
    return {
        _UNAIDED: ours(rows, odometry=False, gyro=False),
        "Madgwick": Track(every_row, _ups(Madgwick(gyr=rates, acc=forces, frequency=1 / drive.PERIOD).Q)),
        _PEER: Track(every_row, _ups(VQF(drive.PERIOD).updateBatch(rates, forces)["quat6D"])),
        "With a gyro": ours(rows, odometry=False, gyro=True),
        "With odometry": ours(rows, odometry=True, gyro=False),
        _BOTH: ours(rows, odometry=True, gyro=True),
        f"The same, with a bias of {_BIAS_DEG_S}°/s": ours(
            drive.with_bias(rows, _BIAS_DEG_S), odometry=True, gyro=True
        ),
    }


def describe(track: Track, rows: list[Row]) -> str:
    settled = track.rows * drive.PERIOD >= _SETTLING_S
    ups, truth = track.ups[settled], np.array([rows[index].machine[2] for index in track.rows[settled]])
    errors = 2 * np.arcsin(np.linalg.norm(ups - truth, axis=1) / 2)
    alarms, is_on = 0, False
    for shown, true in zip(np.degrees(np.arccos(ups[:, 2])), np.degrees(np.arccos(truth[:, 2])), strict=True):
        was_on, is_on = is_on, shown > LIMIT_DEG - 0.5 * is_on
        alarms += is_on and not was_on and true < LIMIT_DEG
    within = "" if track.stddevs is None else f"{np.mean(errors < 3 * track.stddevs[settled]):.1%}"
    return f"{math.degrees(np.sqrt(np.mean(errors**2))):7.2f}{math.degrees(errors.max()):8.2f}{alarms:14}{within:>12}"


def plot(tracks: dict[str, Track], rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots()
    axes.plot([row.time_s for row in rows], [row.pitch_deg for row in rows], color="black", lw=3, label="Truth")
    for name, colour in ((_UNAIDED, "0.65"), (_PEER, "tab:orange"), (_BOTH, "tab:cyan")):
        pitches = np.degrees(np.arcsin(-tracks[name].ups[:, 0]))
        axes.plot(tracks[name].rows * drive.PERIOD, pitches, color=colour, lw=1.2, label=name)
    axes.set(xlabel="Time (s)", ylabel="Pitch (°)", xlim=(0, rows[-1].time_s))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def _ups(quaternions: np.ndarray) -> np.ndarray:
    w, x, y, z = quaternions.T
    return np.column_stack((2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drives", nargs="*", type=Path, help="CSV files; without one, it makes a drive itself")
    parser.add_argument("--node", action="store_true", help="feed the real tilt_node over topics")
    parser.add_argument("--plot", type=Path, help="draw the first drive into this file")
    arguments = parser.parse_args()
    drives = {path.stem: read_drive(path) for path in arguments.drives} or {"simulated": drive.yard(120.0)}
    if arguments.node:
        import rclpy

        from . import rig

        rig.isolate()
        rclpy.init(args=[])
    print(
        "Ours get a GEMAC's angles, and each aid, at 50 Hz. The peers get raw forces and rates at 100 Hz, but no speed."
    )
    for number, (name, rows) in enumerate(drives.items()):
        tracks = compare(rows, node if arguments.node else arithmetic)
        print(f"\n{name:36}{'RMS °':>7}{'worst °':>8}{'false alarms':>14}{'within 3 σ':>12}")
        for method, track in tracks.items():
            print(f"{method:36}{describe(track, rows)}", flush=True)
        if arguments.plot and not number:
            plot(tracks, rows, arguments.plot)


if __name__ == "__main__":
    main()
