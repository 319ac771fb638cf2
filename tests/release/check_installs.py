"""Builds a wheel and a source distribution, and installs each, and the git repository, in a clean environment.

It compiles the core three times, so `make dist` runs it and `make test` does not. The git install sees only
what is committed.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RISK = 0.002701183169


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def check(source, folder):
    run(sys.executable, "-m", "venv", folder)
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    run(scripts / "pip", "install", "--quiet", "--no-cache-dir", source, cwd=folder)
    for level in ("", "portable"):
        environment = os.environ | {"SPINRISK_VECTOR_LEVEL": level, "PYTHONPATH": ""}
        words = ("assess", "rts79", "--load", "1995", "--json")
        risk = json.loads(run(scripts / "spinrisk", *words, cwd=folder, env=environment))["cgrr"]["value"]
        if not math.isclose(risk, RISK, rel_tol=1e-9):
            sys.exit(f"{source}: the risk is {risk}, not {RISK}")
    words = ("dispatch", "rts79", "--load", "1995", "--max-risk", "0.002698", "--json")
    if not json.loads(run(scripts / "spinrisk", *words, cwd=folder))["meets_criterion"]:
        sys.exit(f"{source}: the re-dispatch misses its criterion")
    print(f"{source}: installs and runs", flush=True)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(scratch) / "dist"
        run(sys.executable, "-m", "maturin", "build", "--release", "--locked", "--out", built, cwd=ROOT)
        run(sys.executable, "-m", "maturin", "sdist", "--out", built, cwd=ROOT)
        (wheel,), (sdist,) = built.glob("*.whl"), built.glob("*.tar.gz")
        for index, source in enumerate([wheel, sdist, f"git+{ROOT.as_uri()}"]):
            check(source, Path(scratch) / f"environment-{index}")
        (ROOT / "dist").mkdir(exist_ok=True)
        for file in (wheel, sdist):
            (ROOT / "dist" / file.name).write_bytes(file.read_bytes())


if __name__ == "__main__":
    main()
