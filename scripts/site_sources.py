"""Gather the site's sources in build/docs. The pages in docs/ are written to be read in a clone.

README.md and CONTRIBUTING.md become pages, a linked source file is copied in as text, and
the marks in flags.md and python.md become every command's help and every public name.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import approximator
import gap_oracle
import oracle_server
from approximator.cli.commands import COMMANDS

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
SOURCES = ROOT / "build" / "docs"
ROOT_PAGES = ROOT / "README.md", ROOT / "CONTRIBUTING.md"
LINK = re.compile(r"\[([^\[\]]*)\]\((?!https?:|#)([^)#\s]+)(#[^)]*)?\)")


def place(path: Path) -> Path:
    """Where a file of the repository goes among the site's sources."""
    if path.is_relative_to(DOCS):
        return SOURCES / path.relative_to(DOCS)
    return SOURCES / (path.name if path in ROOT_PAGES else f"source/{path.relative_to(ROOT)}.txt")


def help_of(command: str) -> str:
    """A section that holds the command's help."""
    program, *arguments = command.split()
    text = subprocess.check_output(
        [Path(sys.executable).with_name(program), *arguments, "--help"],
        env=os.environ | {"COLUMNS": "90"},
        text=True,
    )
    return f"## `{command}`\n\n```text\n{text}```\n"


def every_help() -> str:
    """The help of every command."""
    commands = *(f"approximator {name}" for name in COMMANDS), "oracle-server"
    return "\n".join(map(help_of, commands))


def every_name() -> str:
    """An mkdocstrings entry for each public name, as it finds none in a lazily loaded package."""
    return "\n\n".join(
        f"::: {package.__name__}.{name}"
        for package in (approximator, oracle_server)
        for name in sorted(package.__all__, key=str.swapcase)  # Functions come before classes.
        if name not in gap_oracle.__all__  # The page lists that package whole.
    )


REFERENCES = {
    "<!-- help of every command -->": every_help,
    "<!-- every public name -->": every_name,
}


def fitted(page: Path) -> str:
    """The page's text for the site. The source files that it links to are copied in."""

    def relink(link: re.Match[str]) -> str:
        target = (page.parent / link[2]).resolve()
        if target.is_dir():
            return link[1]
        if not place(target).exists():
            place(target).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(target, place(target))
        return f"[{link[1]}]({os.path.relpath(place(target), place(page).parent)}{link[3] or ''})"

    text = LINK.sub(relink, page.read_text()).replace('src="docs/', 'src="')
    for mark, reference in REFERENCES.items():
        if mark in text:
            text = text.replace(mark, reference())
    return text


def main() -> None:
    """Fill build/docs afresh."""
    shutil.rmtree(SOURCES, ignore_errors=True)
    shutil.copytree(DOCS, SOURCES)
    for page in *ROOT_PAGES, *DOCS.rglob("*.md"):
        place(page).write_text(fitted(page))


if __name__ == "__main__":
    main()
