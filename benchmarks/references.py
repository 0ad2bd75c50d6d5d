"""Two drivers for the MI to measure ours against. Each publishes one Imu: `references.py KIND PORT RATE`."""

import math
import os
import select
import sys
import time

import rclpy
import serial
from rclpy.node import Node
from sensor_msgs.msg import Imu

BAUD = 115200
TOPIC = "mi/imu/data"

_REQUEST, _REPLY_SIZE, _SILENCE = bytes.fromhex("7F 03 00 00 00 02 CE 15"), 9, 0.00175


def usual(node: Node, port: str, rate: float) -> None:
    """As most people would write it: a timer, minimalmodbus, and a new message each time."""
    import minimalmodbus

    sensor, publisher = minimalmodbus.Instrument(port, 127), node.create_publisher(Imu, TOPIC, 10)
    sensor.serial.baudrate = BAUD

    def poll() -> None:
        try:
            thousandths = sensor.read_long(0, signed=True, byteorder=minimalmodbus.BYTEORDER_LITTLE_SWAP)
        except minimalmodbus.ModbusException:
            return
        message, half = Imu(), math.radians(thousandths / 1000) / 2
        message.header.stamp, message.header.frame_id = node.get_clock().now().to_msg(), "mi_link"
        message.orientation.x, message.orientation.w = math.sin(half), math.cos(half)
        publisher.publish(message)

    node.create_timer(1 / rate, poll)
    rclpy.spin(node)


def floor(node: Node, port: str, rate: float) -> None:
    """The least that can be done: write, select, read and publish. It keeps the silence, and checks nothing."""
    line, publisher, message = serial.Serial(port, BAUD), node.create_publisher(Imu, TOPIC, 10), Imu()
    descriptor, due = line.fileno(), time.monotonic()
    message.header.frame_id = "mi_link"
    while rclpy.ok():
        os.write(descriptor, _REQUEST)
        reply = b""
        while len(reply) < _REPLY_SIZE:
            select.select([descriptor], [], [])
            reply += os.read(descriptor, 64)
        due = max(due + 1 / rate, time.monotonic() + _SILENCE)
        half = math.radians(int.from_bytes(reply[5:7] + reply[3:5], "big", signed=True) / 1000) / 2
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
        message.orientation.x, message.orientation.w = math.sin(half), math.cos(half)
        publisher.publish(message)
        time.sleep(max(due - time.monotonic(), 0))


if __name__ == "__main__":
    rclpy.init()
    {"usual": usual, "floor": floor}[sys.argv[1]](Node("reference"), sys.argv[2], float(sys.argv[3]))
