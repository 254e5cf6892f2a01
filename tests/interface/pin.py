"""Write `released/` from the jedipy that Python imports: `python -m tests.interface.pin`, at a release only."""

import ast
import re
import sys
from pathlib import Path

import yaml

import jedipy
from tests.interface import command_lines, python_names, yaml_keys

FOLDER = Path(__file__).with_name("released")
_KEY_LIKE = re.compile(r"[\w-]+( [\w-]+){0,6}", re.ASCII)


def words_of_jedipy():
    """Every short text in its source and in its modules' tables. The keys and values that it knows are among them."""
    package = Path(jedipy.__file__).parent
    nodes = [node for path in package.rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    texts = [node.value for node in nodes if isinstance(node, ast.Constant)]
    for name, module in list(sys.modules.items()):
        if name.startswith("jedipy."):
            for holder in [module, *(value for value in vars(module).values() if isinstance(value, type))]:
                tables = [value for value in vars(holder).values() if isinstance(value, dict | tuple)]
                texts += [entry for table in tables for entry in table]
    return sorted({text for text in texts if isinstance(text, str) and _KEY_LIKE.fullmatch(text)})


def main():
    words = words_of_jedipy()
    parts = {
        "python": python_names.describe(),
        "commands": command_lines.describe(),
        "keys": yaml_keys.describe(words),
        "synonyms": yaml_keys.describe_synonyms(words),
    }
    for name, part in parts.items():
        heading = f"# jedipy {jedipy.__version__}, as `python -m tests.interface.pin` found it. Do not edit.\n"
        style = False if name == "synonyms" else None
        text = yaml.safe_dump(part, sort_keys=False, default_flow_style=style, width=400, allow_unicode=True)
        (FOLDER / f"{name}.yaml").write_text(heading + text)


if __name__ == "__main__":
    main()
