"""What MkDocs calls. The build is strict, so each warning here fails it."""

import fnmatch
import itertools
import logging
import posixpath
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from math_core import LatexError
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from manual import checks, equations, examples, pages, reference
from manual.blocks import blocks

log = logging.getLogger("mkdocs.manual")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.docs_dir).parent
    for uri, path in pages.outside_pages(root).items():
        files.append(File.generated(config, uri, content=pages.markdown_of(root / path)))
    sections = list(_sections(config.nav or []))
    listed = {entry for section in sections for entry in section if isinstance(entry, str)}
    for uri in sorted(file.src_uri for file in files.documentation_pages() if file.src_uri not in listed):
        if folder := posixpath.dirname(uri):
            _add_to_section(uri, folder, sections)
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    uri, numbers = page.file.src_uri, itertools.count(1)
    path = pages.outside_pages(Path(config.docs_dir).parent).get(uri, f"docs/{uri}")
    markdown = pages.relinked(markdown, path)
    for fault in checks.faults(blocks(markdown)):
        log.warning("%s has a broken example. %s", path, fault)

    def attach(name: str, content: bytes) -> str:
        made = f"outputs/{uri.removesuffix('.md')}/{next(numbers)}/{name}"
        files.append(File.generated(config, made, content=content))
        return posixpath.relpath(made, posixpath.dirname(uri) or ".")

    if _is_run(uri, config.extra) and any(block.language in ("sh", "python") for block in blocks(markdown)):
        start = time.process_time()
        try:
            markdown = examples.with_outputs(markdown, attach)
        except examples.BrokenExampleError as error:
            log.warning("%s has a broken example.\n%s", path, error)
        log.info("Ran the examples of %s in %.0f CPU-seconds", path, time.process_time() - start)
    return reference.with_reference(markdown)


def on_page_content(html: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if equations.has_stray_tex(html):
        log.warning("%s has a $$ without an empty line before and after its equation.", page.file.src_uri)
    try:
        return equations.with_mathml(html)
    except LatexError as error:
        log.warning("%s has a broken equation.\n%s", page.file.src_uri, error)
        return html


def _is_run(uri: str, settings: dict[str, Any]) -> bool:
    wanted = settings["examples"]
    if wanted == "quick":
        return not any(fnmatch.fnmatch(uri, pattern) for pattern in settings["slow_pages"])
    return wanted == "all" or fnmatch.fnmatch(uri, wanted)


def _sections(section: list[Any]) -> Iterator[list[Any]]:
    yield section
    for entry in section:
        for inner in entry.values() if isinstance(entry, dict) else ():
            yield from _sections(inner) if isinstance(inner, list) else [[inner]]


def _add_to_section(uri: str, folder: str, sections: list[list[Any]]) -> None:
    """After the last page of its folder."""
    for section in sections:
        if places := [place for place, entry in enumerate(section) if str(entry).startswith(f"{folder}/")]:
            section.insert(places[-1] + 1, uri)
            return
