"""MkDocs hooks that add the pages which lie outside docs/, and the API reference."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import satloom

ROOT = Path(__file__).parents[1]
SITE_NAMES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "LICENSE": "LICENSE"}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    examples = {f"examples/{path.name}": path for path in ROOT.glob("examples/*.py")}
    paths = {name: ROOT / source for source, name in SITE_NAMES.items()} | examples
    texts = {name: path.read_text(encoding="utf-8") for name, path in paths.items()}
    entries = "".join(f"::: satloom.{name}\n\n" for name in satloom.__all__)
    texts["reference.md"] = f"# API reference\n\n{entries}"
    for name, text in texts.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Links are written for the repository, but on the site all pages share one folder."""

    def moved(link: re.Match[str]) -> str:
        return link[1] + SITE_NAMES.get(link[2], link[2])

    return re.sub(r'(\]\(|src=")(?:\.\./|docs/)?([^)#"]*)', moved, markdown)
