"""Run the benchmarks, or those named, and rewrite their tables in docs/performance.md."""

import re
import subprocess
import sys
from pathlib import Path

from harness import hardware

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs" / "performance.md"
# The page names each script, and holds its output, between two comments.
SECTION = re.compile(r"(?<=<!-- )(\w+\.py) -->\n.*?(?=<!-- end -->)", re.DOTALL)


def output_of(script: str) -> str:
    """Run a script, and show its lines as they come."""
    lines = []
    with subprocess.Popen(
        [sys.executable, HERE / script], stdout=subprocess.PIPE, text=True
    ) as run:
        for line in run.stdout:
            print(line, end="", flush=True)
            lines.append(line)
    if run.returncode:
        sys.exit(f"{script} failed, so its table stays as it was.")
    return "".join(lines).strip()


def main() -> None:
    """Rewrite each table as soon as its script ends."""
    for script in sys.argv[1:] or SECTION.findall(PAGE.read_text()):
        fresh = f"{script} -->\n{output_of(script)}\n\nMeasured on {hardware()}.\n"
        page = PAGE.read_text()
        old = next(found for found in SECTION.finditer(page) if found[1] == script)
        PAGE.write_text(page[: old.start()] + fresh + page[old.end() :])


if __name__ == "__main__":
    main()
