"""Simulated tracers and sensors that speak the real protocols, on a pty or a loopback port."""
