"""Runs each target under atheris, one after another: `PYTHONPATH=tests python -m fuzz [--seconds N] [TARGET ...]`.

The corpus grows in `.fuzz/TARGET/corpus` from run to run. The first input for each kind of failure is kept beside it
in `findings`, with its traceback, and is tried again at the start of the next run.
"""

import argparse
import hashlib
import multiprocessing
import random
import sys
import tempfile
import traceback
from pathlib import Path

from fuzz import targets
from fuzz.damage import damage

HANG_S, LONGEST_INPUT = 30, 8000


def fuzz(name, folder, seconds, scratch):
    import atheris

    tempfile.tempdir = scratch
    # spinrisk imports its modules as they are needed, so the seeds must run for them to be instrumented.
    with atheris.instrument_imports(include=["spinrisk"]):
        target = targets.load(name)
        for number, seed in enumerate(target.SEEDS):
            targets.strictly(target, seed)
            (folder / "corpus" / f"seed-{number}").write_bytes(seed)

    def attempt(data):
        try:
            targets.strictly(target, data)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A panic in the core is no Exception.
            keep(error, data, folder / "findings")

    def mutate(data, most, seed):
        rng = random.Random(seed)
        return damage(data, target.PIECES, rng)[:most] if rng.random() < 0.7 else atheris.Mutate(data, most)

    flags = [f"-max_total_time={seconds}", f"-timeout={HANG_S}", f"-max_len={LONGEST_INPUT}", "-verbosity=0"]
    flags += ["-entropic_scale_per_exec_time=1", "-print_final_stats=1", f"-artifact_prefix={folder / 'findings'}/"]
    atheris.Setup([name, *flags, str(folder / "corpus")], attempt, custom_mutator=mutate)
    atheris.Fuzz()


def keep(error, data, findings):
    """Failures are of one kind if they are raised at the same place."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "site-packages" not in frame.filename]
    place = hashlib.sha256(repr([(frame.name, frame.lineno) for frame in frames[-2:]]).encode()).hexdigest()[:8]
    if not (path := findings / f"{type(error).__name__}-{place}").exists():
        path.write_bytes(data)
        path.with_suffix(".txt").write_text("".join(traceback.format_exception(error)), "utf-8", "backslashreplace")


def has_findings(name, seconds):
    folder = Path(".fuzz", name)
    for part in ("corpus", "findings"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    for old in list((folder / "findings").iterdir()):
        old.unlink() if old.suffix == ".txt" else old.replace(folder / "corpus" / old.name)
    print(f"Fuzzing {name} for {seconds} s", flush=True)
    # libFuzzer ends the process that it runs in, and leaves its temporary files.
    with tempfile.TemporaryDirectory() as scratch:
        child = multiprocessing.get_context("fork").Process(target=fuzz, args=(name, folder, seconds, scratch))
        child.start()
        child.join()
    found = [path for path in sorted((folder / "findings").iterdir()) if path.suffix != ".txt"]
    for path in found:
        print(f"Finding: {path}")
    return bool(found or child.exitcode)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="fuzz", description=__doc__)
    parser.add_argument("--seconds", type=int, default=60, help="for each target")
    parser.add_argument("names", nargs="*", metavar="TARGET", help=", ".join(targets.NAMES))
    given = parser.parse_args()
    if unknown := set(given.names) - set(targets.NAMES):
        parser.error(f"there is no target {min(unknown)}")
    failed = [name for name in given.names or targets.NAMES if has_findings(name, given.seconds)]
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
