"""Serial and CAN transport: open, exchange, notice loss."""
