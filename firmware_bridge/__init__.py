"""Drivers for tracers and sensors."""
