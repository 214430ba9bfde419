"""The Makefile's set-up, with a stand-in for Python so that nothing is installed."""

import os
import shutil

import pytest

FAKE_PYTHON = """#!/bin/sh
case "$*" in
  *version_info*) [ "$FAULT" != old ] ;;
  *ensurepip*) [ "$FAULT" != venv ] ;;
  "-m venv .venv") mkdir -p .venv/bin && cp "$0" .venv/bin/python ;;
  *"pip install"*) echo install >>log; [ "$FAULT" != pip ] ;;
esac
"""


@pytest.fixture
def project(checkout, tmp_path):
    project, tools = checkout(), tmp_path / "tools"
    tools.mkdir()
    for name in ("make", "cat", "rm", "mkdir", "cp", "echo", "awk"):  # and no uv
        (tools / name).symlink_to(shutil.which(name))
    (tools / "python3").write_text(FAKE_PYTHON)
    (tools / "python3").chmod(0o755)
    project.env["PATH"] = str(tools)
    return project


def test_set_up_runs_once_and_again_when_it_must(project):
    def installs(*variables):
        project.run("make", "setup", *variables)
        return (project.root / "log").read_text().count("install")

    assert [installs("FAULT=pip"), installs(), installs()] == [1, 2, 2]
    os.utime(project.root / ".venv/ready", (0, 0))  # now older than requirements.txt
    assert [installs(), installs()] == [3, 3]
    project.root = project.root.rename(project.root.with_name("moved"))
    assert [installs(), installs()] == [4, 4]


@pytest.mark.parametrize(("fault", "advice"), [("old", "Python 3.11 or newer"), ("venv", "apt install python3-venv")])
def test_missing_tool_is_named(project, fault, advice):
    done = project.run("make", f"FAULT={fault}")
    assert done.returncode and advice in done.stderr
