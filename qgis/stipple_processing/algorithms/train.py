from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterFile, QgsProcessingParameterFileDestination

from .. import styles
from ..run import Run
from .base import MODEL_FILES, POLYGONS, SHAPES, Algorithm, integer, layer, number, output_layer
from .scene import declare_scene, diameter_range, reading_options, scene_files


class Train(Algorithm):
    """Trains a model for your forest on a layer of labels, which are outlines, boxes or points.

    Every tree that is centred in the squares must have a label, since one that is left out is taught as being no tree.
    "Prepare squares to correct" makes both layers from trees that were found. Edits need not be saved first.

    Training starts from the built-in model that suits the scene. It needs at least 20 labels, and a few hundred are
    better. Some are held out, and give the score in the log.

    Save the model to a file, and choose that file in "Find trees".
    """

    NAME = "train"
    TITLE = "Train a model"

    def declare(self) -> None:
        declare_scene(self)
        self.add(layer("LABELS", "Labels", SHAPES))
        self.add(layer("SQUARES", "Squares in which every tree is labelled", POLYGONS, optional=True))
        self.add(number("MINUTES", "Minutes of training", 5))
        start = QgsProcessingParameterFile("START", "Model to start from", optional=True, fileFilter=MODEL_FILES)
        self.add(start, advanced=True)
        self.add(integer("STEPS", "Steps of training, in place of minutes"), advanced=True, tip="Steps are repeatable.")
        teacher = "Learn from a large pretrained network too (downloads 88 MB once)"
        self.add(QgsProcessingParameterBoolean("ADAPT", teacher, False), advanced=True)
        self.add(QgsProcessingParameterFileDestination("OUTPUT", "Model", MODEL_FILES))
        self.add(output_layer("TREES", "Trees that the new model finds", optional=True))
        self.add_figures(F1="F1 on the held-out labels", PRECISION="Precision", RECALL="Recall")

    def execute(self, run: Run) -> dict[str, Any]:
        files, reading = scene_files(run), reading_options(run)
        steps, model = run.number("STEPS"), run.output_file("OUTPUT")
        options = {
            "labels": run.layer("LABELS"),
            "aoi": run.layer("SQUARES"),
            "diameter": diameter_range(run),
            "steps": steps,
            "minutes": None if steps else run.number("MINUTES"),
            "from": run.text("START") or "built-in",
            "adapt": run.flag("ADAPT"),
            "output": model,
        }
        score = run.stipple("train", files, {**reading, **options})
        if trees := run.output_layer("TREES", styles.outlines(styles.YELLOW)):
            run.stipple("extract", files, {**reading, "model": model, "output": trees})
        return score
