"""Put the tables into the manual. Each stands between `<!-- table: NAME -->` and `<!-- end -->`."""

import re

from benchmarks.report import field_tables, paper_tables, summary_table, tool_tables, trust_tables
from benchmarks.results_files import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
_SOURCES = summary_table, field_tables, trust_tables, tool_tables, paper_tables
TABLES = {table.__name__: table for source in _SOURCES for table in source.TABLES}
BLOCK = re.compile(r"<!-- table: (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def with_fresh_tables(text: str) -> str:
    return BLOCK.sub(lambda block: f"<!-- table: {block[1]} -->\n{_markdown(*TABLES[block[1]]())}\n<!-- end -->", text)


def _markdown(header: tuple, *rows: tuple) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |\n" for row in (header, *rows)]
    return "".join([lines[0], "|" + "---|" * len(header) + "\n", *lines[1:]])


def update_manual() -> None:
    for page in PAGES:
        page.write_text(with_fresh_tables(page.read_text(encoding="utf-8")), encoding="utf-8")
