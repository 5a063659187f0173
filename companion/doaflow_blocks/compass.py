"""Making GNU Radio's Qt compass safe for our bearings.

As it comes, it draws a needle for any number, even for the one that means "no bearing". It also shows the mean of the
numbers that arrive together, which for 359 and 1 degrees is 180. So in a flowgraph with a direction finder, a compass
shows its newest number, and has no needle beyond a full turn.
"""

from __future__ import annotations

import sys
from typing import Any


def adapt_compass() -> None:
    """Change the compass in this process, if the flowgraph has imported it."""
    kind: Any = getattr(sys.modules.get("gnuradio.qtgui.compass"), "GrCompass", None)
    dial: Any = getattr(sys.modules.get("gnuradio.qtgui.compass"), "Compass", None)
    if not hasattr(kind, "work") or not hasattr(dial, "drawNeedle") or hasattr(dial, "adapted_by_doaflow"):
        return
    draw, work = dial.drawNeedle, kind.work

    def draw_if_known(self: Any, painter: Any) -> None:
        if abs(self.angle) <= 360:
            draw(self, painter)

    def work_on_newest(self: Any, inputs: Any, outputs: Any) -> int:
        work(self, [each[-1:] for each in inputs], outputs)
        return len(inputs[0])

    dial.drawNeedle, kind.work, dial.adapted_by_doaflow = draw_if_known, work_on_newest, True
