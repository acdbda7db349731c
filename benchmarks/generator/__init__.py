"""Generates C programs whose every pointer value is known, and states each value as a marker."""
