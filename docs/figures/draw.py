"""Draw the README's figure from the README's own example: `python docs/figures/draw.py`."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

here = Path(__file__).parent
readme = (here.parent.parent / "README.md").read_text(encoding="utf-8")
exec(re.findall(r"```python\n(.*?)```", readme, re.DOTALL)[0], {})
plt.gcf().savefig(here / "advice.png", dpi=80)
