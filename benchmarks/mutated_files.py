"""Read damaged files of each format that homog parses itself, and count the outcomes.

python benchmarks/mutated_files.py [COUNT [FIRST_SEED]]
"""

import json
import subprocess
import sys
from collections import Counter
from pathlib import Path

WORKER = Path(__file__).resolve().parents[1] / "tests" / "mutation.py"


def main(count: int = 100_000, first: int = 1_000_000) -> int:
    command = [sys.executable, str(WORKER), str(first), str(count)]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    total: Counter[str] = Counter()
    for name, counts in found["counts"].items():
        total.update(counts)
        print(f"{name:16}", "  ".join(f"{kind} {n:,}" for kind, n in sorted(counts.items())))
    print(f"{'all':16}", "  ".join(f"{kind} {n:,}" for kind, n in sorted(total.items())))
    print(*found["failures"], sep="\n")
    return int(bool(found["failures"]))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
