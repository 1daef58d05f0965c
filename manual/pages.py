"""The pages that lie outside docs/, and the links that lead to and from them."""

import json
import posixpath
import re
from pathlib import Path

_ELSEWHERE = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "LICENSE": "licence.md"}
_CODE_OR_LINK = re.compile(r"^```.*?^```$|`[^`\n]+`|\]\((?![a-z]+:)([^)#\s]+)", re.DOTALL | re.MULTILINE)


def outside_pages(root: Path) -> dict[str, str]:
    """Their paths in the repository, by their paths in the site."""
    notebooks = [path.relative_to(root).as_posix() for path in sorted(root.glob("notebooks/*.ipynb"))]
    return {site_path(path): path for path in (*_ELSEWHERE, *notebooks) if (root / path).exists()}


def site_path(path: str) -> str:
    if path.endswith(".ipynb"):
        return path.removesuffix(".ipynb") + ".md"
    return _ELSEWHERE.get(path) or (path.removeprefix("docs/") if path.startswith("docs/") else f"../{path}")


def markdown_of(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".ipynb":
        return text
    cells = [(cell["cell_type"], "".join(cell["source"])) for cell in json.loads(text)["cells"]]
    title, *rest = [f"```python\n{source}\n```" if kind == "code" else source for kind, source in cells]
    note = (
        f"This is `notebooks/{path.name}`, with its `QUICK` settings, which are too small for real use. "
        "If it shows no output, `make docs EXAMPLES=all` adds that."
    )
    return "\n\n".join([title, note, *rest]) + "\n"


def relinked(markdown: str, path: str) -> str:
    """Links are written to work in the repository, in the file at `path`. Make them work in the site."""
    here = posixpath.dirname(site_path(path)) or "."

    def moved(found: re.Match[str]) -> str:
        if not found[1]:
            return found[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), found[1]))
        return "](" + posixpath.relpath(site_path(target), here)

    return _CODE_OR_LINK.sub(moved, markdown)
