"""What large workflows leave in their YAML and beside it: one fault many times, stray keys, absent observations."""

import copy
from pathlib import Path

import h5py
import numpy as np
import pytest

from jedipy.cli import main
from tests.support import example, read, save, small_analysis


def many_observers(count):
    settings = example("hofx")
    (first,) = settings["observations"]["observers"]
    observers = [copy.deepcopy(first) for _ in range(count)]
    for number, observer in enumerate(observers):
        observer["obs space"] |= {"name": f"type{number}", "obsdataout": {"obsfile": f"out/type{number}.h5"}}
    settings["observations"]["observers"] = observers
    return settings, observers


def lines_with(text):
    return [number for number, line in enumerate(Path("run.yaml").read_text().splitlines(), 1) if text in line]


def test_a_fault_in_every_observer_is_given_once_with_its_lines(workdir, capsys):
    settings, observers = many_observers(40)
    for observer in observers:
        observer["obs filters"] += [{"filter": "Nonesuch"}, {"filter": "PreQC", "label": 1}]
        observer["obs filters"][0]["label"] = 1
    observers[7]["obs filters"][0]["threshold"] = "three"
    assert main(["check", "--no-files", save(settings)]) == 2
    report = capsys.readouterr().err
    assert len(report.splitlines()) == 9
    assert report.count("'Nonesuch' is not supported") == report.count("unknown key") == 1
    assert f"The same is on lines {', '.join(map(str, lines_with('Nonesuch')[1:9]))} and 31 more." in report
    assert f"line {lines_with('three')[0]}: " in report
    assert "There are 3 problems. They stand in 121 places." in report


def test_other_causes_in_the_same_words_stay_apart(workdir, capsys):
    settings, observers = many_observers(2)
    observers[0]["obs filters"] += [{"filter": "Nonesuch"}, {"filter": "PreQC", "label": 1}]
    observers[1]["obs filters"] += [{"filter": "Another"}, {"filter": "PreQC", "title": 1}]
    assert main(["check", "--no-files", save(settings)]) == 2
    assert capsys.readouterr().err.endswith("There are 4 problems.\n")


def test_missing_files_are_one_problem_that_names_them(workdir, capsys):
    settings, observers = many_observers(4)
    for number, observer in enumerate(observers):
        observer["obs space"]["obsdatain"] = {"obsfile": f"dbIn/{number}.h5"}
    assert main(["check", save(settings)]) == 2
    report = capsys.readouterr().err
    assert report.count("does not exist") == 1
    assert "The same holds for dbIn/1.h5, dbIn/2.h5, dbIn/3.h5." in report


def test_keys_that_jedi_ignores_are_a_warning_and_change_nothing(workdir, capsys):
    settings, (plain, stray) = many_observers(2)
    stray["obs filters"][0]["threhold"] = 0.1
    stray["obs space"]["obsgrouping"] = {"group variables": ["noSuchVariable"]}
    assert main(["hofx", save(settings)]) == 0
    said = capsys.readouterr().err
    for key in ("threhold", "obsgrouping"):
        assert f"line {lines_with(key)[0]}: " in said
        assert f"{key}:\n  JEDI ignores this key here" in said
    flags = [read(each["obs space"]["obsdataout"]["obsfile"], "EffectiveQC/airTemperature") for each in (plain, stray)]
    np.testing.assert_array_equal(*flags)


@pytest.mark.parametrize("command", ["hofx", "variational"])
@pytest.mark.parametrize("source", ["absent", "no bytes", "all reduced"])
def test_an_observer_without_observations_may_skip_its_feedback(command, source, workdir, capsys):
    settings = example("hofx") if command == "hofx" else small_analysis()
    observers = settings.get("cost function", settings)["observations"]["observers"]
    Path("no bytes").touch()
    for action in ("create output", "skip output"):
        observer = copy.deepcopy(observers[0])
        space = observer["obs space"]
        space |= {"name": action, "obsdataout": {"obsfile": f"{action}.h5", "empty obs space action": action}}
        if source == "all reduced":
            observer["obs filters"] = [{"filter": "Perform Action", "action": {"name": "reduce obs space"}}]
        else:
            space["obsdatain"] = {"engine": {"type": "H5File", "obsfile": source, "missing file action": "warn"}}
        observers.append(observer)
    observers[0]["obs space"]["obsdataout"] = {"obsfile": "full.h5", "empty obs space action": "skip output"}
    assert main([command, save(settings)]) == 0
    assert "skip output.h5" not in capsys.readouterr().out
    assert sorted(path.name for path in workdir.glob("*.h5")) == ["create output.h5", "full.h5"]
    with h5py.File("create output.h5") as file:
        assert len(file["Location"]) == 0
