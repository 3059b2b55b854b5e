"""Makes docs/response.png, the chart of the sweep in response.md, from that page's own files.

python docs/response_chart.py      # needs the extra `docs`, and chromium on the PATH
"""

import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from screenshot import photograph, save_picture

PAGE = Path(__file__).with_name("response.md")


def main() -> None:
    """Write the page's files, run its sweep, and photograph the chart of the responses."""
    text = PAGE.read_text(encoding="utf-8")
    (command,) = re.findall(r"```sh\nsatloom (sweep .*?)\n```", text, re.S)
    words = shlex.split(command.replace("\\\n", ""))
    with tempfile.TemporaryDirectory() as folder:
        for name, content in re.findall(r"as\s`([\w.]+)`:\n\n```\w+\n(.*?)```", text, re.S):
            Path(folder, name).write_text(content, encoding="utf-8")
        subprocess.run([sys.executable, "-m", "satloom", *words], cwd=folder, check=True)
        page = Path(folder, words[words.index("-o") + 1], "sweep.html")
        save_picture(photograph(page, "responses"), PAGE.with_suffix(".png"))


if __name__ == "__main__":
    main()
