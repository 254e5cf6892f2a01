"""`make validate`: run JEDI's YAML files with jedipy, and compare the results with JEDI's own."""

import argparse
import os
import sys
import tempfile
from fnmatch import fnmatchcase
from textwrap import indent

from tests.validation import page
from tests.validation.case import ROUNDING, RunFailed
from tests.validation.cases import CASES
from tests.validation.workspace import JEDI, Workspace


def parse_arguments(arguments):
    parser = argparse.ArgumentParser(prog="python -m tests.validation", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CASE", help="run only these; * and ? match any text")
    parser.add_argument("--all", action="store_true", help="print every figure, and not only those above rounding")
    parser.add_argument("--keep", metavar="DIR", help="work in this folder, and keep the runs and the unpacked files")
    parser.add_argument("--one-rank", action="store_true", help="leave out the runs under mpirun")
    parser.add_argument("--write-page", action="store_true", help=f"rewrite the tables of {page.PAGE.name}")
    options = parser.parse_args(arguments)
    if options.write_page and (options.names or options.one_rank):
        parser.error("--write-page needs every run")
    return options


def main(arguments=None):
    options = parse_arguments(arguments)
    if not JEDI.is_dir():
        print("Nothing was validated: the reference data folder ../shared is not beside this checkout.")
        return int(os.environ.get("CI") == "true")
    # There are more ranks than cores, where one that spins while it waits holds up the others.
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")

    chosen = [case for case in CASES if is_chosen(case, options)]
    faults = [f"{name} is missing from tests/validation/cases.py" for name in unlisted_cases()]
    if not chosen:
        faults.append(f"no case is named {' or '.join(options.names)}")
    results = []
    with tempfile.TemporaryDirectory() as temporary:
        workspace = Workspace(options.keep or temporary)
        for case in chosen:
            try:
                figures = case.measure(workspace)
            except RunFailed as error:
                print(f"FAILED {case.title}\n{indent(str(error), '    ')}", flush=True)
                faults.append(f"{case.title} did not run as it should")
                continue
            results.append((case, figures))
            if not report(case, figures, options):
                faults.append(f"{case.title} is beyond its bounds")
    if options.write_page:
        page.PAGE.write_text(page.rewritten(page.PAGE.read_text(), results))
    if len(results) == len(CASES):
        faults += faults_of_the_page(results)
    print("\n".join(["", *faults]) if faults else f"\nAll {len(chosen)} runs are as they should be.")
    return int(bool(faults))


def is_chosen(case, options):
    if options.one_rank and getattr(case, "ranks", 1) > 1:
        return False
    return any(fnmatchcase(case.name, name) for name in options.names or ["*"])


def unlisted_cases():
    folders = [path for path in (JEDI / "out").iterdir() if path.is_dir()]
    present = {path.stem for path in [*JEDI.glob("*.yaml"), *folders]}
    return sorted(present - {case.name for case in CASES})


def report(case, figures, options):
    """Print the case's result, and return whether it keeps its bounds."""
    # A figure that is not a number must fail too.
    beyond = [figure for figure in figures if not figure.value <= case.bound(figure)]
    print(f"{'FAILED' if beyond else 'ok    '} {case.title}" + (f": {len(figures)} figures" if figures else ""))
    for figure in figures:
        if options.all or figure in beyond or (options.names and figure.value > ROUNDING[figure.kind]):
            verdict = "BEYOND" if figure in beyond else "within"
            print(f"    {figure.label:<62} {figure.value:9.4g}  {verdict} {case.bound(figure):g}")
    sys.stdout.flush()
    return not beyond


def faults_of_the_page(results):
    text = page.PAGE.read_text()
    faults = [f"{page.PAGE.name} has no heading '{reason}'" for reason in page.missing_reasons(text, CASES)]
    if stale := page.stale_lines(text, results):
        faults += [f"the page has {old}\nbut it is    {new}" for old, new in stale]
        faults.append(f"{page.PAGE.name} is stale: run `make validate-page`, and read its prose against the new tables")
    return faults


if __name__ == "__main__":
    sys.exit(main())
