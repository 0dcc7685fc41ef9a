"""What builds a wheel. It is not part of one."""
