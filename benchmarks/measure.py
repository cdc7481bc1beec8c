"""What the benchmarks share: running a whole process, and printing a table."""

import compileall
import json
import os
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

CSRKIT = [sys.executable, "-m", "csrkit", "--quiet"]
PEER = [sys.executable, Path(__file__).with_name("peer_decode.py")]
POCKETSPHINX = [*PEER, "pocketsphinx"]
VERY_WIDE = ["--set", "search.beam_scale=1.4", "--set", "search.max_active=20000"]


@dataclass(frozen=True)
class Cost:
    cpu: float  # seconds, user and system
    wall: float
    peak: float  # bytes


def measure(*command: object, environment: dict[str, str] | None = None, cores: int | None = None) -> Cost:
    """Run a command, on Linux with only so many `cores` if that is given."""
    words, began = list(map(str, command)), time.perf_counter()
    if cores and sys.platform == "linux":
        words = ["taskset", "-c", ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores])), *words]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=os.environ | (environment or {}))
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"failed: {' '.join(words)}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, peak)


def write_bytecode() -> None:
    """Compile this clone's package, as pip does an installed one, so that no timed process has to."""
    compileall.compile_dir(Path(__file__).parent.parent / "csrkit", quiet=1)


def answer(*arguments: object) -> dict:
    """What a csrkit command prints with --json."""
    return json.loads(subprocess.check_output([*CSRKIT, *map(str, arguments), "--json"]))


def locate(corpus: str) -> Path:
    script = Path(__file__).parent.parent / "recipes" / "corpora.py"
    found = subprocess.run([sys.executable, script, corpus], stdout=subprocess.PIPE, text=True, check=False)
    if found.returncode:
        sys.exit(found.returncode)
    return Path(found.stdout.strip())


def dev_manifests(folder: Path) -> tuple[Path, Path]:
    """Return the audiobook test set, which is reported, and the tuning set, on which settings are chosen."""
    script = Path(__file__).parent.parent / "recipes" / "librispeech" / "split_dev.py"
    measure(sys.executable, script, locate("librispeech") / "dev", folder)
    return folder / "dev4.tsv", folder / "tune.tsv"


def everyday_manifest(folder: Path) -> Path:
    """Return a manifest of the everyday speech, with absolute paths, so that it can be thinned."""
    corpus = locate("everyday")
    header, *rows = (corpus / "dev.tsv").read_text(encoding="utf-8").splitlines(keepends=True)
    absolute = [row.replace("\tclips/", f"\t{corpus.absolute()}/clips/", 1) for row in rows]
    (folder / "everyday.tsv").write_text("".join([header, *absolute]), encoding="utf-8")
    return folder / "everyday.tsv"


def thinned(manifest: Path, step: int) -> Path:
    header, *rows = manifest.read_text(encoding="utf-8").splitlines(keepends=True)
    path = manifest.with_stem(f"{manifest.stem}-{step}")
    path.write_text("".join([header, *rows[::step]]), encoding="utf-8")
    return path


def print_table(rows: Iterable[list[str]]) -> str:
    """Print Markdown row by row as it is measured, and return all of it. The first row is the header."""
    lines = []
    for row in rows:
        lines.append(f"| {' | '.join(row)} |" + ("" if lines else "\n|" + " --- |" * len(row)))
        print(lines[-1], flush=True)
    print()
    return "\n".join(lines) + "\n"
