"""Compiling on a second core during the first analysis after installing."""
