"""Draws posterior.png, by running the example in docs/posterior.md."""

import re
from pathlib import Path

HERE = Path(__file__).parent
page = (HERE.parent / "docs" / "posterior.md").read_text(encoding="utf-8")
(example,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
exec(example.replace('"corner.png"', repr(str(HERE / "posterior.png"))))
