"""The fenced blocks and the instructions in a page's Markdown."""

import re
import shlex
from typing import NamedTuple

PART = re.compile(
    r"^```(?P<language>\w*)(?P<options>[^\n]*)\n(?P<code>.*?)^```$"
    r"|^<!-- file: (?P<file>\S+) \| (?P<caption>[^\n]*) -->$",
    re.DOTALL | re.MULTILINE,
)


class Block(NamedTuple):
    """`title` names the file that the block is the content of, if any."""

    language: str
    code: str
    title: str | None = None

    @classmethod
    def of(cls, part: re.Match[str]) -> "Block":
        title = re.search(r'title="([^"]+)"', part["options"])
        return cls(part["language"], part["code"], title and title[1])

    @property
    def commands(self) -> list[list[str]]:
        """The words of each command. In a `console` block, lines without a prompt are output."""
        lines = self.code.replace("\\\n", " ").splitlines()
        if self.language == "console":
            lines = [line.removeprefix("$ ") for line in lines if line.startswith("$ ")]
        return [words for line in lines if (words := shlex.split(line, comments=True))]


def blocks(markdown: str) -> list[Block]:
    return [Block.of(part) for part in PART.finditer(markdown) if not part["file"]]
