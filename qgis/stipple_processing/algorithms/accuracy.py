from __future__ import annotations

from typing import Any

from .. import styles
from ..driver import InputError
from ..run import Run
from .base import POLYGONS, SHAPES, SHAPES_OR_TABLE, Algorithm, layer, number, output_layer


class Accuracy(Algorithm):
    """Pairs the trees with labels, or with stems from the field, and marks each as a hit, a miss or a false tree.

    Precision is the share of the trees found that are real. Recall is the share of the real trees that were found.
    F1 is a mean of the two.

    If only a part of the scene is labelled, give that part as polygons. Labels that a model was trained on flatter it.
    """

    NAME = "accuracy"
    TITLE = "Check accuracy"

    def declare(self) -> None:
        self.add(layer("TREES", "Trees", SHAPES))
        self.add(layer("LABELS", "Labels", SHAPES_OR_TABLE, optional=True))
        self.add(layer("STEMS", "Stems from the field, in place of labels", SHAPES_OR_TABLE, optional=True))
        self.add(layer("SQUARES", "Squares in which every tree is labelled", POLYGONS, optional=True))
        self.add(number("WITHIN", "Pair centres within this distance (m)"), advanced=True, tip="6 for points.")
        self.add(
            number("IOU", "Pair boxes that share this much of their union"), advanced=True, tip="0.4 for polygons."
        )
        self.add(output_layer("OUTPUT", "Hits and misses"))
        self.add_figures(F1="F1", PRECISION="Precision", RECALL="Recall", COUNT_BIAS="Bias of the count")

    def execute(self, run: Run) -> dict[str, Any]:
        labels, stems = run.layer("LABELS"), run.layer("STEMS")
        if (labels is None) == (stems is None):
            raise InputError("the trees need one thing to be checked against; choose either labels or stems")
        options = {
            "labels": labels,
            "stems": stems,
            "aoi": run.layer("SQUARES"),
            "within": run.metres("WITHIN"),
            "iou": run.number("IOU"),
            "output": run.output_layer("OUTPUT", styles.by_status),
        }
        return run.stipple("evaluate", [run.objects("TREES")], options)
