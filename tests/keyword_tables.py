"""Rewrites the keyword table in each program's README from its Control: python -m tests.keyword_tables"""

import re

import programs
from common.input.listing import markdown
from tests.support import ROOT

if __name__ == "__main__":
    for name in programs.names():
        if hasattr(program := programs.load(name), "run"):
            page = ROOT / "programs" / name / "README.md"
            before, after = re.split(r"(?m)^\| Keyword \| Default .*\n(?:\|.*\n)*", page.read_text(encoding="utf-8"))
            page.write_text(f"{before}{markdown(program.Control)}\n{after}", encoding="utf-8")
