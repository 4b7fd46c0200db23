"""Run the manual's examples as a user would: `python .ci/manual.py [PAGE ...]`.

Each page gets an empty folder and a terminal that answers yes. Its sh and python blocks run in
order, with the `labsras` that lies beside this Python. A block inside an HTML comment prepares what
the page takes for granted, and may copy from $DEMO, a folder of the demo's files. `simulate` and
`watch` go on in the background, as in a second terminal, and each replaces its earlier self.
"""

import os
import pty
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"[^\n]*<<'EOF'\n.*?\nEOF\n|(?:\\\n|[^\n])+\n", re.DOTALL)
INSTALLING = re.compile(r"make |pip install ")  # .ci/run does those itself
ON_A_BENCH = re.compile(
    r"labsras (check|jog|zero|home|sweep|calibrate)\b(?!.*--dry-run)", re.DOTALL
)
PATIENCE_S = 300


class Terminal:
    def __init__(self, stack: ExitStack) -> None:
        self.servers: dict[str, subprocess.Popen[bytes]] = {}
        self.keys, self.input = pty.openpty()
        os.write(self.keys, b"y\n" * 200)
        stack.callback(lambda: [self.stop(name) for name in list(self.servers)])

    def stop(self, name: str) -> None:
        if server := self.servers.pop(name, None):
            server.terminate()
            server.wait(PATIENCE_S)

    def run(self, command: str) -> None:
        words = shlex.split(command.partition("<<")[0].replace("\\\n", " "), comments=True)
        if not words or INSTALLING.match(command):
            return
        print("$", command.strip(), flush=True)
        if words[0] == "cd":
            os.chdir(words[1])
        elif words[:2] in (["labsras", "simulate"], ["labsras", "watch"]):
            self.stop(words[1])
            server = self.servers[words[1]] = subprocess.Popen(words, stdout=subprocess.PIPE)
            if not (server.stdout and server.stdout.readline()):
                sys.exit("It ended before it was ready.")
        else:
            if ON_A_BENCH.search(command):
                bench = Path(
                    words[words.index("--bench") + 1] if "--bench" in words else "bench.toml"
                )
                if "simulate" not in self.servers or "[simulator]" not in bench.read_text("utf-8"):
                    sys.exit("The example would connect to a bench that it did not start.")
            shell = ["bash", "-euo", "pipefail", "-c", command]
            subprocess.run(shell, stdin=self.input, check=True, timeout=PATIENCE_S)


def run_page(page: Path) -> None:
    names: dict[str, object] = {"__name__": "__main__"}
    with ExitStack() as stack:
        terminal = Terminal(stack)
        os.dup2(terminal.input, 0)
        for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if language == "python":
                exec(compile(text, page.name, "exec"), names)
            else:
                for command in COMMAND.findall(text):
                    terminal.run(command)


def main(pages: list[Path]) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        demo = os.environ.get("DEMO") or f"{scratch}/demo"
        environment = os.environ | {
            "PATH": path,
            "DEMO": demo,
            "HOME": scratch,
            "MPLBACKEND": "agg",
        }
        if not Path(demo).exists():
            command = [shutil.which("labsras", path=path) or "labsras", "demo", "--out", demo]
            subprocess.run(command, env=environment, check=True, capture_output=True)

        def passes(page: Path) -> bool:
            start = time.monotonic()
            done = subprocess.run(
                [sys.executable, Path(__file__).resolve(), "--here", page],
                cwd=tempfile.mkdtemp(dir=scratch),
                env=environment,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="locale",
            )
            failed = bool(done.returncode)
            output = done.stdout if failed or len(pages) == 1 else ""
            outcome = "FAILED" if failed else "ran"
            print(f"{output}{page.name}: {outcome} ({time.monotonic() - start:.0f} s)", flush=True)
            return not failed

        with ThreadPoolExecutor(2) as pool:
            return int(not all(list(pool.map(passes, pages))))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        run_page(Path(sys.argv[2]))
    else:
        named = [Path(name).resolve() for name in sys.argv[1:]]
        every = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
        sys.exit(main(named or [page for page in every if BLOCK.search(page.read_text("utf-8"))]))
