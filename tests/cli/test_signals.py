"""A signal ends the run, wherever it lands."""

import gc
import signal
import subprocess
import sys
import time
import weakref
from contextlib import suppress
from pathlib import Path

import pytest

from jedipy.assembly.models import supervisor
from jedipy.cli import main
from jedipy.formats.storage.output import replacing

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


class Thing:
    pass


def in_a_finalizer(send):
    type("Finalized", (), {"__del__": lambda self: send()})()


def in_a_callback(send):
    thing = Thing()
    reference = weakref.ref(thing, lambda _: send())
    del thing
    assert reference() is None


def in_the_collector(send):
    def callback(phase, info):
        send()

    gc.callbacks.append(callback)
    try:
        gc.collect(0)
    finally:
        gc.callbacks.remove(callback)


def in_a_broad_except(send):
    with suppress(BaseException):
        send()


def turned_into_another_error(send):
    try:
        send()
    except BaseException:
        raise ImportError("as an extension module does while it loads") from None


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name)
@pytest.mark.parametrize("seconds_left", [0, 30])
@pytest.mark.parametrize(
    "land", [in_a_finalizer, in_a_callback, in_the_collector, in_a_broad_except, turned_into_another_error]
)
def test_a_signal_that_is_swallowed_still_ends_the_run(land, seconds_left, number, tmp_path, monkeypatch, capsys):
    def work(*_):
        with replacing("mesh.nc") as temporary:
            temporary.write_text("new")
        land(lambda: signal.raise_signal(number))
        time.sleep(seconds_left)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("jedipy.applications.mesh.run", work)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    started = time.monotonic()
    try:
        assert main(["mesh", "--cells", "42", "--output", "mesh.nc"]) == 1
    finally:
        signal.signal(signal.SIGINT, earlier)
    assert time.monotonic() - started < 10
    assert capsys.readouterr().err == f"error: stopped by {number.name}.\n"
    assert list(Path().iterdir()) == []


def test_the_repeated_signal_lets_the_clearing_up_finish(tmp_path, monkeypatch):
    def work(*_):
        try:
            signal.raise_signal(signal.SIGTERM)
        finally:
            time.sleep(0.2)
            (tmp_path / "cleared").touch()

    monkeypatch.setattr("jedipy.applications.mesh.run", work)
    assert main(["mesh", "--cells", "42", "--output", "mesh.nc"]) == 1
    assert (tmp_path / "cleared").exists()


def test_a_signal_to_the_models_supervisor_ends_a_model_that_would_call_it_a_success():
    model = "trap 'exit 0' TERM; echo started; while true; do sleep 0.05; done"
    command = [sys.executable, "-I", "-S", supervisor.__file__, "sh", "-c", model]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.terminate()
        assert process.wait(20) == 128 + signal.SIGTERM
