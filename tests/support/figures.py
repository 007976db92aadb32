"""What is wrong with a figure's text, found by drawing it and measuring."""

import itertools
import warnings

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

NASTY = ["<script>window.hacked=1</script>", "$x^{$", "=1+1", "_a|b"]
"""Labels that HTML, Matplotlib, a spreadsheet or Markdown would act on."""

_SLACK = 0.012  # inches that two boxes may share, since a box is larger than its letters


def drawn_texts(figure):
    """Each piece of text that is drawn, with its box in inches."""
    found, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            box = text.get_window_extent(renderer).transformed(figure.dpi_scale_trans.inverted())
            found[id(text)] = text.get_text(), box

    figure.set_dpi(220)
    canvas = FigureCanvasAgg(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "constrained_layout not applied")
        canvas.draw()
    figure.set_layout_engine("none")
    Text.draw = record
    try:
        canvas.draw()
    finally:
        Text.draw = draw
    return list(found.values())


def faults(figure):
    """Text that overlaps other text or leaves the figure, and ticks of one axis that are alike."""
    texts, (width, height) = drawn_texts(figure), figure.get_size_inches()
    found = [
        f"{text!r} is cut off"
        for text, box in texts
        if min(box.x0, box.y0, width - box.x1, height - box.y1) < -_SLACK
    ]
    boxes = [(text, box.padded(-_SLACK).extents.tolist()) for text, box in texts]
    for (one, a), (other, b) in itertools.combinations(boxes, 2):
        if a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]:
            found.append(f"{one!r} overlaps {other!r}")
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        labels = [label.get_text() for label in axis.get_ticklabels() if label.get_text()]
        if len(set(labels)) < len(labels):
            found.append(f"ticks are alike: {labels}")
    return found
