"""The names that `jedipy` exports, as plain data, and what a later version must keep of them."""

import ast
import dataclasses
import inspect
import textwrap
from functools import cached_property

import jedipy

ATTRIBUTE = "attribute"
_OPERATORS = ("add", "sub", "mul", "rmul", "neg", "matmul", "getitem", "setitem", "contains", "iter", "len", "call")
_SPECIAL_METHODS = [f"__{name}__" for name in _OPERATORS]


def describe():
    """By dotted name: a signature, "attribute", or for a class's bases and abstract methods a list of names."""
    exported = {name: getattr(jedipy, name) for name in jedipy.__all__}
    exported["microwave.simulate"] = jedipy.microwave.simulate
    exported["radiative_transfer.simulate"] = jedipy.radiative_transfer.simulate
    classes = {name: value for name, value in exported.items() if inspect.isclass(value)}
    found = {"__version__": ATTRIBUTE} if hasattr(jedipy, "__version__") else {}
    for name, value in exported.items():
        found[name] = signature(value) if callable(value) else ATTRIBUTE
        if name in classes:
            found |= {f"{name}.{member}": form for member, form in _members(value).items()}
            bases = [other for other, base in classes.items() if base in value.__mro__[1:]]
            found |= {f"{name} is a": bases} if bases else {}
    found["ColumnOperator must define"] = sorted(jedipy.ColumnOperator.__abstractmethods__)
    return found


def breaks(released, current):
    """A sentence for each thing that a program written against `released` could stumble on."""
    for name, old in released.items():
        new = current.get(name)
        if new is None:
            yield f"{name} is gone"
        elif name.endswith(" is a"):
            yield from (f"{name} {base} no more" for base in old if base not in new)
        elif name.endswith(" must define"):
            yield from (f"{name} {method} too" for method in new if method not in old)
        elif ATTRIBUTE in (old, new):
            yield from [f"{name} was {old} and is {new}"] if old != new else []
        else:
            yield from (f"{name}: {change}" for change in _changed_arguments(old, new))


def signature(function):
    """As in a `def`, without annotations."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # a built-in exception's
        return "(*args)"
    plain = [each.replace(annotation=each.empty, default=_shown(each.default)) for each in parameters]
    return str(inspect.Signature(plain))


class _Text(str):
    __repr__ = str.__str__


def _shown(default):
    """A default without the module that it lives in."""
    if default is inspect.Parameter.empty:
        return default
    if inspect.isclass(default) or inspect.isroutine(default):
        return _Text(default.__name__)
    if isinstance(default, tuple):
        return tuple(map(_shown, default))
    if dataclasses.is_dataclass(default):  # which may gain fields
        changed = [each.name for each in dataclasses.fields(default) if getattr(default, each.name) != each.default]
        values = [f"{name}={_shown(getattr(default, name))!r}" for name in changed]
        return _Text(f"{type(default).__name__}({', '.join(values)})")
    text = repr(default)
    return _Text(text if not text.startswith("<") else "...")


def _members(cls):
    own_classes = [base for base in cls.__mro__ if base.__module__.startswith("jedipy")]
    members = {name: ATTRIBUTE for base in own_classes for name in _instance_attributes(base)}
    for name in {name for base in own_classes for name in vars(base)}:
        stored = inspect.getattr_static(cls, name)
        if isinstance(stored, classmethod | staticmethod):
            members[name] = f"{signature(getattr(cls, name))} on the class"
        elif callable(stored) and not isinstance(stored, cached_property | type):
            members[name] = signature(stored)
        else:
            members[name] = ATTRIBUTE
    public = [name for name in members if not name.startswith("_") or name in _SPECIAL_METHODS]
    return {name: members[name] for name in sorted(public)}


def _instance_attributes(cls):
    """Those that it declares, and those that its methods assign to `self`."""
    tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    stores = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)]
    return [*inspect.get_annotations(cls), *(node.attr for node in stores if ast.unparse(node.value) == "self")]


@dataclasses.dataclass(frozen=True)
class _Argument:
    position: int | None
    by_name: bool
    default: str | None


def _arguments(text):
    """The public ones by name, with `*` and `**` for those that take all the rest."""
    given = ast.parse(f"def f{text.removesuffix(' on the class')}: pass").body[0].args
    positional = [*given.posonlyargs, *given.args]
    defaults = [None] * (len(positional) - len(given.defaults)) + given.defaults
    found = {}
    for position, (argument, default) in enumerate(zip(positional, defaults, strict=True)):
        found[argument.arg] = _Argument(position, argument in given.args, default and ast.unparse(default))
    for argument, default in zip(given.kwonlyargs, given.kw_defaults, strict=True):
        found[argument.arg] = _Argument(None, True, default and ast.unparse(default))
    if given.vararg:
        found["*"] = _Argument(len(positional), False, "()")
    if given.kwarg:
        found["**"] = _Argument(None, False, "{}")
    return {name: argument for name, argument in found.items() if not name.startswith("_")}


def _changed_arguments(old_text, new_text):
    if old_text.endswith(" on the class") and not new_text.endswith(" on the class"):
        yield "it cannot be called on the class"
        return
    released, current = _arguments(old_text), _arguments(new_text)
    for name, old in released.items():
        new = current.get(name)
        if new is None:
            yield f"the argument {name} is gone"
        elif old.position not in (None, new.position):
            yield f"the argument {name} has another position"
        elif old.by_name and not new.by_name:
            yield f"the argument {name} cannot be given by name"
        elif old.default not in (None, new.default):
            yield f"the default of {name} was {old.default} and is {new.default or 'gone'}"
    for name, new in current.items():
        if name not in released and new.default is None:
            yield f"the new argument {name} is required"
