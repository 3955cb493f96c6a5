"""Draw a trace as QGIS's map canvas does. Arguments: TRACE LAST.png PROVIDER SOURCE..."""
import json
import os
import sys
import time

os.environ["QT_QPA_PLATFORM"] = "offscreen"
from qgis import core
from qgis.PyQt.QtCore import QSize


def main(trace: str, picture: str, provider: str, *sources: str) -> None:
    application = core.QgsApplication([], False)
    application.initQgis()
    layers = [core.QgsVectorLayer(source, "", provider) for source in reversed(sources)]
    if not all(layer.isValid() for layer in layers):
        sys.exit(f"QGIS cannot open {sources}")
    view = core.QgsMapSettings()
    view.setLayers(layers)
    view.setDestinationCrs(layers[0].crs())
    view.setOutputSize(QSize(1280, 800))
    view.setFlag(core.QgsMapSettings.UseRenderingOptimization)
    degrees = core.QgsCoordinateReferenceSystem("EPSG:4326")
    project = core.QgsCoordinateTransform(degrees, view.destinationCrs(), core.QgsProject.instance())
    with open(trace) as lines:
        for line in filter(str.strip, lines):
            view.setExtent(project.transformBoundingBox(core.QgsRectangle(*json.loads(line)["bbox"])))
            began = time.perf_counter()
            job = core.QgsMapRendererParallelJob(view)
            job.start()
            job.waitForFinished()
            image = job.renderedImage()
            print(json.dumps({"ms": 1000 * (time.perf_counter() - began)}), flush=True)
    image.save(picture)
    os._exit(0)  # Python frees QGIS's objects in an order that can crash it


main(*sys.argv[1:])
