"""How results show in a notebook."""

from collections.abc import Mapping
from html import escape

import pandas as pd

_MOST_ROWS = 8


def as_html(heading: str, tables: Mapping[str, pd.DataFrame]) -> str:
    """All text is escaped. The classes keep a notebook from reading a name as a formula."""
    parts = [f"<p><strong>{escape(heading)}</strong></p>"]
    for name, table in tables.items():
        opened = " open" * (len(parts) == 1)
        parts.append(
            f"<details{opened}><summary>{escape(name)} ({len(table):,})</summary>"
            f"{table.to_html(max_rows=_MOST_ROWS, na_rep='')}</details>"
        )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
