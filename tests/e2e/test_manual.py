"""The man pages, and completion in real shells."""
import os
import pty
import re
import select
import subprocess
from pathlib import Path

import pytest

from harness.waiting import PATIENCE

ROOT = Path(__file__).parents[2]
COMPLETION = ROOT / "packaging/completion"
# How each shell is started, and what is typed to prepare it.
SHELLS = {
    "bash": ("bash --norc -i", f"source '{COMPLETION}/ringproxy.bash'"),
    "zsh": ("zsh --no-rcs -i", f"ln -s '{COMPLETION}/ringproxy.zsh' _ringproxy; fpath+=(~); "
                               "autoload compinit; compinit -uD"),
    "fish": ("fish --no-config -i", f"source '{COMPLETION}/ringproxy.fish'"),
}
# What is typed before a tab, and what the program is then given.
COMPLETED = {
    "rel": "reload",
    "--ver": "--version",
    "-c my": "-c my.ini",
    "reload --w": "reload --wait",
    "check --w": "check --w",
    "status --config=my": "status --config=my.ini",
    "status -c my.ini --j": "status -c my.ini --json",
    "plan my.ini my": "plan my.ini my.ini",
    "import two": "import two words.yml",
    "locate my": "locate my",
    "locate --pool my": "locate --pool my",
}


def render(page):
    path = ROOT / "packaging/man" / page
    subprocess.run(["mandoc", "-Tlint", "-Wwarning", path], check=True)
    text = subprocess.run(["mandoc", "-Tascii", "-Owidth=1000", path], stdout=subprocess.PIPE,
                          text=True, check=True).stdout
    return " ".join(re.sub(".\b", "", text).split())


def test_the_programs_page_says_what_help_does(binary):
    page = render("ringproxy.1")
    shown = subprocess.run([binary, "--help"], stdout=subprocess.PIPE, text=True).stdout
    expected = re.findall(r"--\w+|(?<=^      )[A-Z].*", shown, re.MULTILINE)
    assert "--wait" in expected
    assert [each for each in expected if each not in page] == []


def test_the_files_page_has_every_setting():
    page = render("ringproxy.ini.5")
    reference = (ROOT / "docs/configuration.md").read_text().split("scripts/update-docs")[1]
    rows = re.findall(r"^\| `(\w+)` \|.*\| `?(\w+)[^|]*\|$", reference, re.MULTILINE)
    assert ("threads", "Worker") in rows
    assert [row for row in rows if " ".join(row) not in page] == []


@pytest.mark.parametrize("shell", SHELLS)
def test_a_tab_completes_commands_options_and_files(shell, cleanup, tmp_path):
    for name in "my.ini", "two words.yml":
        (tmp_path / name).touch()
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/ringproxy").write_text('#!/bin/sh\necho "given<$*>"\n')
    (tmp_path / "bin/ringproxy").chmod(0o700)
    keyboard, terminal = pty.openpty()
    cleanup.callback(os.close, keyboard)
    cleanup.callback(os.close, terminal)
    command, preparation = SHELLS[shell]
    child = subprocess.Popen(
        ["setsid", "--ctty", *command.split()], stdin=terminal, stdout=terminal, stderr=terminal,
        cwd=tmp_path, env={"PATH": f"{tmp_path}/bin:/usr/bin:/bin", "HOME": tmp_path,
                           "TERM": "vt100"})
    cleanup.callback(child.wait)
    cleanup.callback(child.kill)

    def enter(line):
        os.write(keyboard, f"{line}\n".encode())
        screen = b""
        while not (found := re.search(rb"given<(.*?)>", screen)):
            assert select.select([keyboard], [], [], PATIENCE)[0], screen
            screen += os.read(keyboard, 4096)
        return found[1].decode()

    enter(f"{preparation}; ringproxy")
    assert {typed: enter(f"ringproxy {typed}\t") for typed in COMPLETED} == COMPLETED
