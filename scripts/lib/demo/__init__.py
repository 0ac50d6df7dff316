"""What scripts/demo runs once ringproxy is built."""
