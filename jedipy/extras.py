"""Libraries that jedipy imports only when a user asks for what needs them."""

from importlib import import_module
from types import ModuleType


def optional_library(name: str, purpose: str) -> ModuleType:
    """The library, or an `ImportError` that says what it was wanted for and how to install it."""
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:  # it is installed, but broken
            raise
        message = f"{purpose} needs {name}, which is not installed. Install it with `pip install {name}`."
        raise ModuleNotFoundError(message, name=name) from None
