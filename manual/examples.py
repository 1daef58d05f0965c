"""Runs a page's examples in an empty folder, and puts what they print and draw beneath them."""

import ast
import contextlib
import io
import os
import re
import tempfile
import textwrap
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

from matplotlib.figure import Figure

import jaxnow
from jaxnow.cli.app import run
from manual.blocks import PART, Block

_WIDTH = 98

Attach = Callable[[str, bytes], str]
"""Adds a file of this name and content to the site, and gives the link to it."""


class BrokenExampleError(Exception):
    pass


def with_outputs(markdown: str, attach: Attach) -> str:
    """`sh` and `python` blocks run in turn and share their files and names. Other blocks are only shown.

    A block with a `title` is saved under that name. `<!-- file: PATH | text -->` shows a picture that an
    example has written, or links to any other file.
    """
    names: dict[str, Any] = {"__name__": "__main__"}

    def outcome(part: re.Match[str]) -> str:
        if part["file"]:
            return _shown(part["file"], Path(part["file"]).read_bytes(), part["caption"], attach)
        block = Block.of(part)
        if block.title:
            Path(block.title).write_text(block.code, encoding="utf-8")
        elif block.language == "sh":
            return part[0] + _text("".join(map(command_output, block.commands)))
        elif block.language == "python":
            printed, figure = _run_python(block.code, names)
            return part[0] + _text(printed) + (_figure(figure, attach) if figure else "")
        return part[0]

    def guarded(part: re.Match[str]) -> str:
        try:
            return outcome(part)
        except Exception as error:
            raise BrokenExampleError(f"{part[0]}\n{traceback.format_exc(-3)}") from error

    with _scratch_folder():
        return PART.sub(guarded, markdown)


def command_output(words: list[str]) -> str:
    """What a terminal shows of a `jaxnow` command."""
    if words[0] != "jaxnow":
        raise BrokenExampleError("An `sh` block holds only jaxnow commands. Others go in a `console` block.")
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
        status = run(words[1:])
    if status:
        raise BrokenExampleError(f"Exit status {status}. {printed.getvalue()}")
    return printed.getvalue()


def trimmed(text: str) -> str:
    """Without spare white space, and with long sentences wrapped. Two spaces in a line mark a table."""
    lines = [line.rstrip() for line in text.splitlines()]
    lines = [line if "  " in line or "──" in line else textwrap.fill(line, _WIDTH) for line in lines]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n")


def png(figure: Figure, dpi: int = 160) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return image.getvalue()


@contextlib.contextmanager
def _scratch_folder() -> Iterator[None]:
    # The notebooks take small settings under JAXNOW_QUICK.
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mock.patch.dict(os.environ, JAXNOW_QUICK="1"),
        jaxnow.settings(progress=False),
    ):
        yield


def _run_python(code: str, names: dict[str, Any]) -> tuple[str, Figure | None]:
    """As in a notebook, the value of a last expression is shown too."""
    tree, printed = ast.parse(code), io.StringIO()
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    with contextlib.redirect_stdout(printed):
        exec(compile(tree, "<example>", "exec"), names)
        value = eval(compile(ast.Expression(last.value), "<example>", "eval"), names) if last else None
        if isinstance(value, Figure):
            return printed.getvalue(), value
        if value is not None:
            print(value)
    if " object at 0x" in printed.getvalue():
        raise BrokenExampleError(f"It shows nothing that a reader can use: {printed.getvalue()}")
    return printed.getvalue(), None


def _text(printed: str) -> str:
    return f"\n\n```{{ .text .output .no-copy }}\n{trimmed(printed)}\n```" if printed.strip() else ""


def _figure(figure: Figure, attach: Attach) -> str:
    return "\n\n" + _shown("figure.png", png(figure), re.sub(r"[\[\]\n]", " ", figure.get_suptitle()), attach)


def _shown(path: str, content: bytes, caption: str, attach: Attach) -> str:
    return f"{'!' * path.endswith('.png')}[{caption}]({attach(Path(path).name, content)})"
