"""The modules behind drivers/benchmark and drivers/experiments."""
