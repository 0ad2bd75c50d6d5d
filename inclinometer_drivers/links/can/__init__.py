"""The CAN link, slcan adapters and captured logs."""
