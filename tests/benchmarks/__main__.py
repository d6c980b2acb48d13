"""Runs the benchmarks that are named, or all: `uv run --group bench python tests/benchmarks [NAME...]`."""

import importlib
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    sys.path.append(str(HERE.parent))
    known = sorted(path.stem.removeprefix("bench_") for path in HERE.glob("bench_*.py"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    print("| Work | Against | Ratio | Target | Measured |\n|---|---|---|---|---|")
    for name in sys.argv[1:] or known:
        with tempfile.TemporaryDirectory() as folder:
            for ratio in importlib.import_module(f"bench_{name}").run(Path(folder)):
                print(ratio, flush=True)
