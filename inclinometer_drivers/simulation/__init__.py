"""What simulators share: wires behind a real pty, socket or python-can bus, their faults, and motions."""
