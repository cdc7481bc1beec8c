"""Print a recipe's results as Markdown: python recipes/report.py OUT"""

import json
import re
import sys
from pathlib import Path


def training_rows(log: Path) -> list[str]:
    """Each stage's time on its last run, and the time from the audio to the end of that stage."""
    found = re.findall(r"^([\w-]+): finished in (\d+) s, (\d+) CPU-seconds$", log.read_text(), re.MULTILINE)
    stages = {name: (int(wall), int(cpu)) for name, wall, cpu in found}
    rows, wall_total, cpu_total = [], 0, 0
    for name, (wall, cpu) in stages.items():
        wall_total, cpu_total = wall_total + wall, cpu_total + cpu
        rows.append(f"| {name} | {wall} | {cpu} | {wall_total} | {cpu_total} |")
    return rows


def decoding_rows(results: Path) -> list[str]:
    rows = []
    for path in sorted(results.glob("*.wer.json"), key=lambda path: path.stat().st_mtime_ns):
        name = path.name.removesuffix(".wer.json")
        errors = json.loads(path.read_text())
        cost = json.loads((results / f"{name}.stats.json").read_text())
        kinds = " / ".join(str(errors[kind]) for kind in ("substitutions", "deletions", "insertions"))
        speed = cost["cpu_seconds"] / cost["audio_seconds"]
        rows.append(f"| {name} | {100 * errors['wer']:.1f} | {kinds} | {errors['words']} | {speed:.3f} |")
    return rows


def main(out: Path) -> None:
    print("| Decoding | WER % | Sub / del / ins | Words | ×RT |\n| --- | --- | --- | --- | --- |")
    print(*decoding_rows(out / "results"), sep="\n")
    print("\n| Training stage | Seconds | CPU-seconds | Seconds so far | CPU-seconds so far |")
    print("| --- | --- | --- | --- | --- |", *training_rows(out / "train.log"), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
