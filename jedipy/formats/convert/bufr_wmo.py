"""Decoding BUFR that uses WMO's tables, or a centre's local ones, with ecCodes."""

from __future__ import annotations

import pickle
import signal
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from jedipy.formats.convert.bufr_messages import Message
from jedipy.formats.convert.bufr_reports import CORRECTIONS, REPORT_SPAN, Element, Reports
from jedipy.parallel.stopping import Stopped

_PROGRAM = Path(__file__).with_name("eccodes_process.py")


def decode(messages: Sequence[Message], failures: list[str]) -> Iterator[Reports]:
    """The reports, a template at a time. Adds to `failures` the reason for each message that cannot be decoded."""
    counts: dict[tuple, int] = defaultdict(int)
    pieces: dict[tuple, dict[Element, list]] = defaultdict(lambda: defaultdict(list))
    for message, answer in zip(messages, _answers([message.data for message in messages]), strict=True):
        if isinstance(answer, str):
            failures.append(answer)
            continue
        template, count, corrections, found = answer
        corrections = np.full(count, float(max(corrections, message.corrections)))
        found[CORRECTIONS] = np.arange(count), 0, corrections
        for descriptor, (report, place, values) in found.items():
            pieces[template][descriptor].append((REPORT_SPAN * (counts[template] + report) + place, values))
        counts[template] += count
    for template, count in counts.items():
        elements = {
            descriptor: (np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts]))
            for descriptor, parts in pieces.pop(template, {}).items()
        }
        yield Reports.whole(template[0], elements, np.full(count, np.nan))


def _answers(messages: list[bytes]) -> Iterator[tuple | str]:
    """One for each message. A message that ends the decoder is passed over, and another decoder goes on."""
    with tempfile.TemporaryDirectory() as folder:
        output, done = Path(folder, "answers"), 0
        while done < len(messages):
            output.unlink(missing_ok=True)
            command = [sys.executable, "-P", str(_PROGRAM), str(output)]
            result = subprocess.run(command, input=pickle.dumps(messages[done:]), capture_output=True)
            if -result.returncode in (signal.SIGTERM, signal.SIGINT):  # from outside: no message is to blame
                raise Stopped(signal.Signals(-result.returncode).name)
            last_words = (result.stderr.decode(errors="replace").strip().splitlines() or ["no message"])[-1]
            if not output.exists():
                raise ImportError(last_words)
            if result.returncode == 1:  # a Python exception, such as a full disk, which no other message would escape
                raise OSError(last_words)
            with output.open("rb") as file:
                while file.peek(1):
                    yield pickle.load(file)
                    done += 1
            if done < len(messages):
                yield "the decoder aborted"
                done += 1
