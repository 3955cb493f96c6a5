"""Time one of QGIS's native algorithms from GeoPackage to GeoPackage. Prints the seconds and the features made."""
import os
import sys
import time

os.environ["QT_QPA_PLATFORM"] = "offscreen"
from qgis.analysis import QgsNativeAlgorithms
from qgis.core import QgsApplication, QgsFeatureRequest, QgsProcessingContext, QgsProcessingFeedback, QgsVectorLayer

folder, tool, by = sys.argv[1:]
app = QgsApplication([], False)
app.initQgis()
provider = QgsNativeAlgorithms()
app.processingRegistry().addProvider(provider)
valid, zones, points, metric, output = (os.path.join(folder, name + ".gpkg") for name in ("valid", "zones", "points", "metric", "qgis-" + tool))
name, parameters = {
    "buffer": ("buffer", {"INPUT": metric, "DISTANCE": 10, "SEGMENTS": 8}),
    "dissolve": ("dissolve", {"INPUT": valid, "FIELD": [by]}),
    "clip": ("clip", {"INPUT": valid, "OVERLAY": zones}),
    "count": ("countpointsinpolygon", {"POLYGONS": zones, "POINTS": points}),
}[tool]
context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
context.setInvalidGeometryCheck(QgsFeatureRequest.GeometryNoCheck)
algorithm = app.processingRegistry().createAlgorithmById("native:" + name)
began = time.perf_counter()
_, done = algorithm.run({**parameters, "OUTPUT": output}, context, feedback)
seconds = time.perf_counter() - began
if done:
    print(seconds, QgsVectorLayer(output).featureCount(), flush=True)
else:
    print(feedback.textLog(), file=sys.stderr, flush=True)
os._exit(not done)  # QGIS crashes when Python tears it down
