"""Optical depths of clear air, from coefficient files or from the built-in spectroscopy."""
