"""Record a release's interface and pickles in tests/fixtures/release-VERSION, once.

Run it with that release first on PYTHONPATH. Then add the lines that it prints to
tests/fixtures/SHA256SUMS.
"""

import hashlib
import json
import pickle
import sys
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import copulax as cx

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from support import released_api, released_models, released_results
from support.paths import FIXTURES


def entry_lines(entries: Mapping[str, Any]) -> bytes:
    """A JSON object with one entry on each line."""
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def record(
    kind: str, recipes: Mapping[str, Callable[[], Any]], figures: Callable[[Any], Any]
) -> dict[str, bytes]:
    """Each object is pickled on its own, so that one which fails to open hides no other."""
    pickles, answers = {}, {}
    for name, build in recipes.items():
        value = build()
        new = pickle.dumps(value)
        answers[name] = figures(value)
        used = pickle.dumps(value)
        pickles[name] = {"new": new} if used == new else {"new": new, "used": used}
    return {f"{kind}.pickle": pickle.dumps(pickles), f"{kind}.json": entry_lines(answers)}


def main() -> None:
    folder = FIXTURES / f"release-{cx.__version__}"
    if folder.exists():
        sys.exit(f"{folder} exists, and what a release wrote is never written again.")
    warnings.simplefilter("error")
    files = {
        **{f"{part}.json": entry_lines(found) for part, found in released_api.describe().items()},
        **record("models", released_models.MODELS, released_models.figures),
        **record("results", released_results.RESULTS, released_results.figures),
    }
    folder.mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
        print(f"{hashlib.sha256(content).hexdigest()}  {folder.name}/{name}")


if __name__ == "__main__":
    main()
