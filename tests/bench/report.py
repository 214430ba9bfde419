"""The whole job: `make report` beside stock nbconvert, and with a 12-megapixel photo."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import helpers as h
from tests.bench.speed import ROOT, photograph


def measure(command):
    """Return the seconds taken, and the most memory that any one process was seen to hold."""
    env = os.environ | {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, cwd=ROOT, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as job:
        while job.poll() is None:
            try:
                peak = max(peak, *(process.memory_info().rss for process in [job, *job.children(recursive=True)]))
            except psutil.NoSuchProcess:
                continue
            time.sleep(0.1)
    if job.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return time.perf_counter() - start, peak


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name in ("notebooks", "images"):  # stock nbconvert runs a copy, so that build/ is left alone
            shutil.copytree(ROOT / name, Path(folder, name))
        h.write_image(f"{folder}/phone.jpg", photograph(3000, 4000))
        stock = [
            sys.executable,
            "-m",
            "nbconvert",
            "--execute",
            "--to",
            "html",
            *Path(folder).glob("notebooks/*.ipynb"),
        ]
        commands = {
            "`make report`": ["make", "report", f"OUT={folder}/out"],
            "stock nbconvert, HTML only": stock,
            "`make report`, 12 MP `IMAGE`": ["make", "report", f"OUT={folder}/out", f"IMAGE={folder}/phone.jpg"],
        }
        rounds = [[measure(command) for command in commands.values()] for _ in range(3)]
    print("| Command | Seconds | x `make report` | Largest process, MB |\n|---|--:|--:|--:|")
    seconds = [statistics.median(taken for taken, _ in runs) for runs in zip(*rounds, strict=True)]
    for name, taken, runs in zip(commands, seconds, zip(*rounds, strict=True), strict=True):
        print(f"| {name} | {taken:.1f} | {taken / seconds[0]:.2f} | {max(peak for _, peak in runs) / 1e6:,.0f} |")
