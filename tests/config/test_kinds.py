"""The registry, on a family of its own."""

from typing import Annotated, Literal

import pytest

from jedipy.config import kinds
from jedipy.config.kinds import Kind, Registry, alternatives, kinds_in
from jedipy.config.parsing.document import load_document
from jedipy.config.parsing.resolved import resolved_yaml
from jedipy.config.parsing.salvage import salvage
from jedipy.config.parsing.section import Section
from jedipy.errors import InputError
from tests.plugins import install


class Shape(Kind):
    shape_name: str


class Circle(Shape):
    shape_name: Literal["circle", "disc"]
    radius: float = 1.0


SHAPES = Registry(Shape, "shape", "jedipy.shapes", "shape name")
SHAPES.add(Circle)


class Drawing(Section):
    shapes: tuple[Annotated[Shape, SHAPES.chooser()], ...]


SOURCE = f"""
from pydantic import field_validator
from {__name__} import Shape

class Square(Shape):
    side: float = 1.0

    @field_validator("side")
    @classmethod
    def _check(cls, side):
        return side * side / side

    def area(self):
        return {{}}["area"]
"""


@pytest.fixture
def drawing(tmp_path, monkeypatch):
    points = {"square": "squares:Square", "disc": "squares:Square", "lost": "absent:Shape", "odd": "os:getcwd"}
    install(tmp_path, monkeypatch, "squares", SOURCE, {"jedipy.shapes": points | {"twin": "squares:Square"}})
    install(tmp_path, monkeypatch, "rival", "", {"jedipy.shapes": {"twin": "rival:Twin"}})

    def document(second):
        (tmp_path / "run.yaml").write_text(f"shapes:\n- shape name: circle\n- {second}\n")
        return load_document(tmp_path / "run.yaml")

    return document


def test_an_installed_kind_is_read_recorded_and_comes_before_a_built_in_one(drawing):
    settings = Drawing.from_document(drawing("{shape name: disc, side: 2}"))
    assert [type(kind).__name__ for kind in kinds_in(settings)] == ["Circle", "Square"]
    assert "{shape name: disc, side: 2.0}" in resolved_yaml(settings)
    assert alternatives(Shape) == [Circle]
    failure = r"line 3.*\n  the shape 'disc' \(squares:Square\) failed: KeyError"
    with pytest.raises(InputError, match=failure), settings.shapes[1].blame():
        settings.shapes[1].area()
    with pytest.raises(KeyError), settings.shapes[0].blame():
        raise KeyError("a fault of jedipy's own")


@pytest.mark.parametrize(
    ("block", "message"),
    [
        ("{shape name: sqare}", "shape name 'sqare' is not supported. Did you mean 'square'?"),
        ("{radius: 1}", "'shape name' is missing."),
        ("circle", "this must be a block of keys"),
        ("{shape name: square, sid: 1}", "unknown key. Did you mean 'side'?"),
        ("{shape name: square, side: 0}", "the shape 'square' (squares:Square) failed: ZeroDivisionError"),
        ("{shape name: lost}", "the shape 'lost' (absent:Shape) cannot be loaded: ModuleNotFoundError"),
        ("{shape name: odd}", "is not a subclass of jedipy.extend.Shape"),
        ("{shape name: twin}", "two installed shapes are named 'twin': rival:Twin and squares:Square."),
    ],
)
def test_a_fault_has_its_line_and_cause(drawing, block, message):
    with pytest.raises(InputError, match="line 3") as caught:
        Drawing.from_document(drawing(block))
    assert message in str(caught.value)


def test_a_misspelt_kind_is_salvaged(drawing):
    settings, faults = salvage(Drawing, drawing("{shape name: sqare, side: 3}"))
    assert (len(faults), settings.shapes[1].side) == (1, 3)


def test_the_installed_packages_are_scanned_once(drawing):
    before = kinds._scan.cache_info().misses
    for _ in range(3):
        Drawing.from_document(drawing("{shape name: square}"))
    assert kinds._scan.cache_info().misses == before + 1


def test_a_listed_kind_must_have_the_names_that_it_is_listed_under():
    shapes = Registry(Shape, "shape", "jedipy.shapes", "shape name")
    kinds._registries.remove(shapes)
    shapes.add_from(__name__, Circle="ring")
    assert shapes.names() == ["ring"]
    with pytest.raises(RuntimeError, match="Circle must be listed under its names"):
        shapes.read("ring", {"shape name": "ring"})
