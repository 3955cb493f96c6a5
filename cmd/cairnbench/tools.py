"""Time QGIS's native algorithms for one tool, from GeoPackage to GeoPackage. Prints the seconds and the features made."""
import os
import sys
import time

os.environ["QT_QPA_PLATFORM"] = "offscreen"
from qgis.analysis import QgsNativeAlgorithms
from qgis.core import QgsApplication, QgsFeatureRequest, QgsProcessingContext, QgsProcessingFeedback, QgsVectorLayer

folder, tool, by, utm = sys.argv[1:]
app = QgsApplication([], False)
app.initQgis()
provider = QgsNativeAlgorithms()
app.processingRegistry().addProvider(provider)
valid, zones, points, output = (os.path.join(folder, name + ".gpkg") for name in ("valid", "zones", "points", "qgis-" + tool))
context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
context.setInvalidGeometryCheck(QgsFeatureRequest.GeometryNoCheck)


def run(name: str, **parameters) -> str:
    results, done = app.processingRegistry().createAlgorithmById("native:" + name).run({"OUTPUT": "memory:", **parameters}, context, feedback)
    if not done:
        print(feedback.textLog(), file=sys.stderr, flush=True)
        os._exit(1)
    return results["OUTPUT"]


began = time.perf_counter()
if tool == "buffer":
    buffered = run("buffer", INPUT=run("reprojectlayer", INPUT=valid, TARGET_CRS="EPSG:" + utm), DISTANCE=10, SEGMENTS=8)
    run("reprojectlayer", INPUT=buffered, TARGET_CRS="EPSG:4326", OUTPUT=output)
elif tool == "dissolve":
    run("dissolve", INPUT=valid, FIELD=[by], OUTPUT=output)
elif tool == "clip":
    run("clip", INPUT=valid, OVERLAY=zones, OUTPUT=output)
else:
    run("countpointsinpolygon", POLYGONS=zones, POINTS=points, OUTPUT=output)
print(time.perf_counter() - began, QgsVectorLayer(output).featureCount(), flush=True)
os._exit(0)  # QGIS crashes when Python tears it down
