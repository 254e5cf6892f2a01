"""The keys of every kind of run file, as plain data, and what a later version must keep of them.

A block is named by the shortest YAML path that leads to it, and other paths refer to that name. What is accepted is
found by trying it, so other spellings and idle keys count like any key.
"""

from collections import deque
from typing import Literal, get_args, get_origin

from tests.interface import internals

_NONSENSE = "no such word"
#: A key may be known only with a value of some form; JEDI's unsupported switches, for one, must be off.
_FORMS = ("false", {}, [])


def describe(words):
    """By block, its keys. `words` are all that are worth trying, as keys and as values."""
    names = {section: run for run, section in internals.RUNS.items()}
    waiting, blocks = deque(names), {}
    while waiting:
        section = waiting.popleft()
        own = internals.own_keys(section)
        keys = {}
        for key in own:
            inner = internals.sections_under(section, key)
            for block in (block for block in inner if block not in names):
                names[block] = _name(f"{names[section]} > {key}", block, inner, names.values())
                waiting.append(block)
            facts = {
                "required": key in internals.required_keys(section),
                "values": _choices(section, key, words),
                "blocks": [names[block] for block in inner],
            }
            keys[key] = {name: fact for name, fact in facts.items() if fact}
        others = [word for word in words if word not in own and _knows(section, word)]
        facts = {"kinds": internals.kinds(section), "keys": keys, "other keys": others}
        blocks[names[section]] = {name: fact for name, fact in facts.items() if fact}
    return blocks


def describe_synonyms(words):
    return {
        vocabulary: {word: meaning(word) for word in words if meaning(word) != word}
        for vocabulary, meaning in internals.VOCABULARIES.items()
    }


def breaks(released, runs=internals.RUNS):
    """A sentence for each thing that a run file written against `released` could stumble on."""
    waiting = deque((run, run, section) for run, section in runs.items() if run in released)
    yield from (f"{name} is gone" for name in released if " > " not in name and name not in runs)
    seen = set()
    while waiting:
        path, name, section = waiting.popleft()
        if (name, section) in seen:
            continue
        seen.add((name, section))
        yield from _block_breaks(path, released[name], section)
        for key, facts in released[name].get("keys", {}).items():
            for inner in facts.get("blocks", ()):
                successors = _successors(released[inner], internals.sections_under(section, key))
                for kind, successor in successors.items():
                    inner_path = f"{path} > {key}" + (f" ({kind})" if kind else "")
                    if successor is None:
                        yield f"{inner_path} is no block that jedipy knows"
                    else:
                        waiting.append((inner_path, inner, successor))


def synonym_breaks(released):
    for vocabulary, synonyms in released.items():
        meaning = internals.VOCABULARIES[vocabulary]
        for word, same in synonyms.items():
            if meaning(word) != meaning(same):
                yield f"{word} is not {same} any more"


def _block_breaks(path, block, section):
    keys = block.get("keys", {})
    for key in [*keys, *block.get("other keys", ())]:
        if not _knows(section, key):
            yield f"{path} > {key} is unknown"
    for key, facts in keys.items():
        refused = [value for value in facts.get("values", ()) if not _takes(section, key, value)]
        # Kinds that shared a section may each have their own, and each is then looked for by itself.
        yield from (f"{path} > {key} refuses {value}" for value in refused if value not in block.get("kinds", ()))
    for key in internals.required_keys(section):
        if not keys.get(key, {}).get("required"):
            yield f"{path} > {key} has become required"


def _successors(block, sections):
    """For each of the block's kinds, the section that reads it, or None."""

    def likeness(section):
        own, released = internals.own_keys(section).keys(), block.get("keys", {}).keys()
        return len(own & released), -len(own - released)

    successors = {}
    for kind in block.get("kinds", [""]):
        candidates = [section for section in sections if not kind or kind in internals.kinds(section)]
        successors[kind] = max(candidates, key=likeness, default=None)
    return successors


def _knows(section, key):
    return any("extra_forbidden" not in internals.faults(section, key, form) for form in _FORMS)


def _takes(section, key, value):
    return not internals.faults(section, key, value) or not internals.faults(section, key, [value])


def _choices(section, key, words):
    """The words that a key takes, if it does not take any word at all."""
    leaves = internals.leaf_types(internals.own_keys(section)[key].annotation)
    literal = [str(value) for leaf in leaves if get_origin(leaf) is Literal for value in get_args(leaf)]
    is_open = _takes(section, key, _NONSENSE) or _takes(section, key, "Group/name") or _takes(section, key, "name")
    if is_open or not (literal or str in leaves):
        return []
    return [word for word in dict.fromkeys([*literal, *words]) if _takes(section, key, word)]


def _name(path, section, alternatives, taken):
    label = next(iter(internals.kinds(section) or internals.own_keys(section)), "")
    name = f"{path} ({label})" if len(alternatives) > 1 else path
    assert name not in taken, name
    return name
