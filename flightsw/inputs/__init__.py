"""Where samples and readings come from: logs, live sources and front ends."""
