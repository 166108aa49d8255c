"""The programs on the pages of the manual."""

import re
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[1]


def programs(name, language="python"):
    blocks = re.findall(f"```{language}\n(.*?)```", (ROOT / name).read_text(), re.DOTALL)
    return list(map(textwrap.dedent, blocks))
